"""What a control loop is: its plant, its controller and its trigger, and how gains are designed."""
