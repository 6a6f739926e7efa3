"""The report's sections on assumptions, on each loop's guarantee, and on the inputs."""

from collections.abc import Iterable, Sequence

from scheduler.wording import listed
from workbench.findings import Row
from workbench.findings.words import policy_label
from workbench.pipeline.policies import record_of
from workbench.pipeline.results import Results
from workbench.report.markup import Markup, el
from workbench.scenario import Scenario
from workbench.text import grouped

_MOST_CHARACTERS = 2_000_000
_RUN = (
    "Messages, cost, misses and settling time are counted in one simulated run, in which every "
    "policy meets the same seed. They are no guarantee. All proofs are about the linear model, "
    "which is taken as exact but for any ranges of its parameters."
)


def assumptions(rows: Sequence[Row]) -> Markup:
    """What each certificate takes for granted. Policies share the sentences that they can."""
    pairs = [(text, row["label"]) for row in rows for text in row["assumptions"]]
    for row in rows:
        if row["left_out"]:
            pairs.append((f"No proof covers the {listed(row['left_out'], 9)}.", row["label"]))
    return _by_policies([*pairs, (_RUN, "Every policy")])


def statements(results: Results, loop: str) -> Markup:
    """What each policy proves for one loop."""
    from_verdicts = [
        (each.statement, policy_label(policy))
        for policy, verdict in results.verdicts.items()
        for each in verdict.loops
        if each.loop == loop and each.statement
    ]
    return _by_policies(from_verdicts)


def command(file: str, policies: Iterable[str]) -> str:
    """The command that runs these policies again, but for any that are the user's own code."""
    return " --policy ".join([f"etc-workbench compare {file}", *filter(record_of, policies)])


def inputs(scenario: Scenario) -> Markup:
    """The scenario as the text of a file that gives these results again."""
    text = scenario.to_toml()
    if len(text) <= _MOST_CHARACTERS:
        return el("pre", "scroll", text)
    most = max(_MOST_CHARACTERS // (text.count("\n") + 1), 200)
    lines = [line[:most] + " …" * (len(line) > most) for line in text.splitlines()]
    cut = "This text is too long, and was cut at each …. The file results.json has all of it."
    short = "\n".join(lines)
    short = short[:_MOST_CHARACTERS] + " …" * (len(short) > _MOST_CHARACTERS)
    return el("div", "", el("p", "alarm", cut), el("pre", "scroll", short))


def _by_policies(pairs: Iterable[tuple[str, str]]) -> Markup:
    """Pairs of a sentence and a policy's label, as a list with each sentence once."""
    texts = grouped((", ".join(own), text) for text, own in grouped(pairs).items())
    items = [
        el("div", "", el("dt", "", who), el("dd", "", " ".join(said)))
        for who, said in texts.items()
    ]
    return el("dl", "terms", *items)
