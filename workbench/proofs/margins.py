"""The gain and delay margins of the loops in a certificate, and the warning where they are thin."""

import math
from collections.abc import Sequence
from dataclasses import replace

from abstraction.gains.margins import Margins, margins
from abstraction.gains.sampling import Sampling
from abstraction.numerics.display import outward
from scheduler.checker.entries import Entry
from scheduler.problem import LoopGuarantee
from scheduler.wording import duration, listed
from workbench.proofs.periods import gain_key
from workbench.proofs.plants import plants_of
from workbench.proofs.protocol import Proof
from workbench.proofs.setting import Setting

THIN_GAIN = 1.2
"""A gain margin below this factor is thin."""
THIN_DELAY = 0.1
"""A delay margin below this share of the period is thin."""


def with_margins(
    found: LoopGuarantee, setting: Setting, proof: Proof, entry: Entry
) -> LoopGuarantee:
    """The guarantee of a loop that is sampled in every slot of its entry, with its margins."""
    sampling, loop = proof.sampling, proof.loop
    key = ("margins", gain_key(loop), sampling, entry.gaps)
    tried = plants_of(loop).tried()
    each = setting.resources.proved(key, lambda: [margins(x, sampling, entry.gaps) for x in tried])
    gain, delay = map(min, zip(*each, strict=True))
    sentence = _statement(Margins(gain, delay), sampling, proof.is_silent(entry), proof.timer)
    if loop.uncertain:
        sentence += f" They are the least of {len(tried)} plants at corners and inside the ranges."
    return replace(
        found, statement=f"{found.statement} {sentence}", gain_margin=gain, delay_margin=delay
    )


def under_losses(sampling: Sampling) -> str:
    """The clause that follows "stable" on this channel. It is empty if nothing is lost."""
    if sampling.guarantee == "mean-square":
        return " in the mean square over the losses"
    lossy = sampling.max_losses is not None and sampling.max_losses[0] > 0
    return " under every allowed pattern of losses" * lossy


def thin_margins(loops: Sequence[LoopGuarantee]) -> list[str]:
    """A warning that names the loops whose margins are thin, the thinnest first, if any are."""
    thin = sorted((each for each in loops if _thickness(each) < 1), key=_thickness)
    if not thin:
        return []
    worst = thin[0]
    errors = []
    if worst.gain_margin < THIN_GAIN:
        share = outward(100 * (1 - 1 / worst.gain_margin), 3)
        errors.append(f"a gain that is off by more than {share:g}%")
    if worst.delay_margin < THIN_DELAY * worst.period:
        errors.append(f"more than {duration(outward(worst.delay_margin, 3))} of further delay")
    return [
        f"The margins of {listed([each.loop for each in thin])} are thin: at its period of "
        f"{duration(worst.period)}, {worst.loop} may be unstable with {', or with '.join(errors)}."
    ]


def _thickness(loop: LoopGuarantee) -> float:
    """The lesser margin, as a multiple of what counts as thin."""
    if math.isnan(loop.gain_margin):
        return math.inf
    return min(
        (loop.gain_margin - 1) / (THIN_GAIN - 1), loop.delay_margin / (THIN_DELAY * loop.period)
    )


def _statement(
    found: Margins, sampling: Sampling, silent: bool, timer: Sampling | None = None
) -> str:
    if found == (1, 0):
        return "No gain margin and no delay margin were found on these slots."
    condition = (
        f"If it sends {'every sample' if timer else 'in every reserved slot'}, it"
        if silent
        else "It"
    )
    return (
        f"{condition} stays stable{under_losses(sampling)} with the actuator's gain multiplied or "
        f"divided by up to {outward(found.gain, 4):g} (the gain margin), or with up to "
        f"{duration(outward(found.delay, 3))} of further delay (the delay margin). "
        "These margins are computed, not proved."
    )
