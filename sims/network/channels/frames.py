"""CAN and CAN FD frames of ISO 11898-1: how long they take, and which wins the arbitration."""

from dataclasses import dataclass
from fractions import Fraction

from sims.errors import SetupError

MAX_STANDARD_ID = 2**11 - 1
MAX_EXTENDED_ID = 2**29 - 1
MAX_BIT_RATE = 1e6
ERROR_BITS = 20
"""What an error adds to the frame that it ruins: up to 12 bits of flags, and 8 of delimiter."""
FD_PAYLOADS = (*range(9), 12, 16, 20, 24, 32, 48, 64)


@dataclass(frozen=True)
class Frame:
    """The format of a data frame. An FD frame sends its data at the fast rate, if there is one."""

    payload: int
    extended: bool = False
    fd: bool = False

    def __post_init__(self) -> None:
        if self.payload > (most := 64 if self.fd else 8):
            remedy = "" if self.fd else " CAN FD, which data_rate turns on, carries up to 64."
            raise SetupError(
                "payload",
                f"payload = {self.payload} is more than the {most} bytes of a CAN "
                f"{'FD ' * self.fd}frame. Lower it, or give slot as the time for all frames of "
                f"one update.{remedy}",
            )

    @property
    def padded(self) -> int:
        """The bytes that are sent: the least size of the standard that holds the payload."""
        return next(size for size in FD_PAYLOADS if size >= self.payload)

    def most_bits(self) -> tuple[int, int]:
        """The bits at the slow and at the fast rate, with most stuff bits and the gap of 3."""
        if not self.fd:
            return (80 if self.extended else 55) + 10 * self.payload, 0
        slow, fast = (57, 34) if self.extended else (34, 33)
        return slow, fast + 10 * self.padded + 5 * (self.padded > 16)

    def least_bits(self) -> tuple[int, int]:
        """The bits with no stuffing, until a receiver accepts: one bit before the frame's end."""
        if not self.fd:
            return (63 if self.extended else 43) + 8 * self.payload, 0
        return 44 if self.extended else 25, 33 + 8 * self.padded + 5 * (self.padded > 16)

    def longest(self, bit_rate: float, data_rate: float | None = None) -> Fraction:
        """The most seconds for which the frame holds the bus."""
        return _seconds(self.most_bits(), bit_rate, data_rate)

    def least(self, bit_rate: float, data_rate: float | None = None) -> Fraction:
        """The fewest seconds from the frame's start until a receiver has it."""
        return _seconds(self.least_bits(), bit_rate, data_rate)


def is_extended(identifier: float | None, extended: bool | None) -> bool:
    """Whether a frame has 29 bits: as stated, or else only if its identifier needs them."""
    return (identifier or 0) > MAX_STANDARD_ID if extended is None else extended


def rank(identifier: int, extended: bool) -> int:
    """The arbitration field as a number, of which the least wins.

    It is the top 11 bits, then a bit that is 1 in an extended frame, and then the other 18.
    """
    top, rest = divmod(identifier, 2**18) if extended else (identifier, 0)
    return (2 * top + extended) * 2**18 + rest


def _seconds(bits: tuple[int, int], bit_rate: float, data_rate: float | None) -> Fraction:
    return bits[0] / Fraction(str(bit_rate)) + bits[1] / Fraction(str(data_rate or bit_rate))
