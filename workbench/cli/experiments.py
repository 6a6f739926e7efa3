"""The commands that simulate: `compare`, `codesign` and `sweep`."""

import math
import os
from argparse import Namespace
from typing import Any

import pandas as pd

import workbench
from abstraction.numerics.display import at_most
from scheduler.wording import counted, in_words, listed
from workbench.cli.arguments import assignments, called, scenario_of, values
from workbench.cli.models import written
from workbench.cli.proofs import guarantees, scope_of
from workbench.cli.terminal import Outcome, cell, progress_display, share_cell, table
from workbench.errors import InputError
from workbench.findings import findings, first_ranked, summary_rows
from workbench.findings.alike import alike
from workbench.findings.responses import response
from workbench.findings.traffic import traffic_tables
from workbench.pipeline.policies import POLICIES
from workbench.pipeline.redesign import is_quick
from workbench.pipeline.results import Results
from workbench.pipeline.simulate import RESPONSE
from workbench.proofs.coverage import frame_time_warning
from workbench.proofs.ranges import model_note_of
from workbench.proofs.statements import held_outputs, level_keys, named
from workbench.proofs.traffic import by_priority
from workbench.scenario.loop import has_chosen_heartbeat
from workbench.storage.files import file_names
from workbench.storage.tables import FORMATS, table_bytes
from workbench.text import choose

_SHOWN_ROWS, _SHOWN_FRAMES = 40, 12
_COLUMNS = [
    *("policy", "verdict", "scope", "guarantee", "transmissions", "utilization", "reserved"),
    *("conflicts", "misses", "cost"),
]
_DESIGN_COLUMNS = {
    "beta": ["policy", "gamma", "beta", "l2_bound", "utilization", "verdict", "scope"],
    "tolerance": ["policy", "tolerance", "gain_bound", "reserved", "utilization", "verdict"],
    "scale": ["policy", "scale", "threshold", "error_bound", "transmissions", "cost", "verdict"],
}
"""The columns of each kind of design, by the one that marks it."""
_MEANINGS = {
    "tolerance": "A tolerance compares worst cases with {}, and no given run.",
    "deviation": "A deviation is against the response with no network, if every slot is used.",
    "scale": "A scale multiplies every loop's threshold. The table has the greatest threshold and "
    "error bound, which is against the run that always sends, and under random loss in the mean.",
}


def compare(arguments: Namespace) -> Outcome:
    scenario = scenario_of(arguments)
    format = choose(arguments.format, FORMATS, "table format")
    with progress_display(arguments.quiet) as progress:
        comparison = workbench.compare(
            scenario,
            policies=arguments.policy,
            samples=arguments.samples,
            record_samples=arguments.record_samples,
            cache=not arguments.no_cache,
            progress=progress,
        )
        if arguments.out is not None:
            if progress:
                progress("Writing the results", 1.0)
            comparison.save(arguments.out, format, report=True)
    summary = comparison.summary
    shares = {name: summary[name].map(share_cell) for name in ("utilization", "reserved")}
    groups = ([row["policy"] for row in same] for same in alike(summary_rows(comparison)))
    names = {same[0]: " = ".join(same) for same in groups}
    shown = summary[_COLUMNS].assign(**shares, policy=summary["policy"].map(names))
    shown = shown.dropna(subset=["policy"])
    # The scenario's own warnings have gone to standard error.
    first, *rest = (
        "Warning: " * (each.kind == "verdict") + each.text
        for each in findings(comparison)
        if each.text not in scenario.warnings
    )
    access = "access by priority" if by_priority(scenario) else f"{cell(scenario.slot)} s slots"
    if scenario.messages:
        access = f"{counted(len(scenario.messages), 'other message')}, {access}"
    lines = [
        first,
        "",
        f"{scenario.name}: {counted(len(scenario.loops), 'loop')}, {access}, "
        f"{cell(scenario.horizon)} s simulated, seed {scenario.seed}",
        table(_COLUMNS, shown.itertuples(index=False)),
        "",
        *rest,
        "",
    ]
    verdicts = comparison.verdicts
    for row in summary.itertuples():
        said = {"threshold"}
        if any(f.topic == "traffic" and f.text in rest for f in verdicts[row.policy].findings):
            said.add("traffic")
        if (advice := verdicts[row.policy].advice) and any(advice in line for line in lines):
            said.add("advice")
        parts = [each for each in verdicts[row.policy].findings if each.topic not in said]
        lines.append(f"{row.policy}: {in_words(parts)}")
    if leader := first_ranked(comparison):
        lines += ["", f"Under {leader['policy']}:", *guarantees(verdicts[leader["policy"]])]
        lines += _responses(comparison, leader["policy"])
    detailed = leader["policy"] if leader else next(iter(verdicts))
    for each in traffic_tables(comparison, detailed, _SHOWN_FRAMES):
        lines += [""] * bool(lines[-1])
        lines += [f"{each.title}. {each.caption}", table(each.header, each.rows), ""]
    lines += dict.fromkeys(each for verdict in verdicts.values() for each in verdict.assumptions)
    chosen = [loop for loop in scenario.loops if has_chosen_heartbeat(loop)]
    if chosen and any(POLICIES[name].follows_triggers for name in verdicts):
        beats = listed([f"{cell(loop.control.heartbeat)} s for {loop.name}" for loop in chosen], 4)
        lines.append(f"Heartbeats chosen and enforced: {beats}.")
    if arguments.out is not None:
        lines += ["", f"Wrote the results. Open {os.path.join(arguments.out, 'report.html')}"]
    return Outcome("\n".join(lines))


def _responses(comparison: Results, policy: str) -> list[str]:
    """The run of each loop that has a controller or a threshold, in its own names and units."""
    figures = comparison.loops[comparison.loops["policy"] == policy].set_index("loop")
    loops = [each for each in comparison.scenario.loops if each.control.judged_by_output]
    rows = [
        [loop.name, named(held_outputs(loop)), own["transmissions"], *response(loop, own).values()]
        for loop in loops[:_SHOWN_ROWS]
        for own in [figures.loc[loop.name].to_dict()]
    ]
    return ["", table(["loop", "output", "transmissions", *RESPONSE], rows), ""] * bool(rows)


def codesign(arguments: Namespace) -> Outcome:
    scenario = scenario_of(arguments)
    grids: dict[str, Any] = {
        name: values(text) for name in ("betas", "tolerances") if (text := getattr(arguments, name))
    }
    tradeoff = called(
        workbench.codesign,
        arguments,
        scenario,
        policies=arguments.policy,
        keep_gamma=arguments.keep_gamma,
        **grids,
    )
    designs, curve, lines = tradeoff.designs, tradeoff.curve(), []
    curve = pd.concat([curve, designs[designs["scale"].notna()]], ignore_index=True)
    levels, bounds = level_keys(scenario.loops), ("l2_bound", "gain_bound", "error_bound")
    curve = curve.assign(
        gamma=curve["gamma"].map(lambda gamma: "own" if math.isnan(gamma) else gamma),
        **{name: curve[name].map(at_most, "ignore") for name in bounds},
        **{name: curve[name].map(share_cell) for name in ("utilization", "reserved")},
    )
    for level, columns in _DESIGN_COLUMNS.items():
        if level == "tolerance" and levels == ["deviation"]:
            columns = ["policy", "deviation", "reserved", "utilization", "verdict"]
        if len(shown := curve.loc[curve[level].notna(), columns]):
            lines += [table(columns, shown.itertuples(index=False)), ""]
    unit = "bus" if by_priority(scenario) else "slots"
    files = {"designs.csv": table_bytes(designs, "csv")}
    best = {row.policy: row for row in designs[designs["best"]].itertuples()}
    for policy, stem in file_names(designs["policy"].unique()).items():
        if (design := tradeoff.best(policy)) is None:
            lines.append(f"{policy}: no design that was tried has a certificate.")
        else:
            lines.append(f"{policy}: {_best_design(best[policy], ' or '.join(levels), unit)}")
            files[f"best-{stem}.toml"] = design.to_toml().encode()
    if (tolerance := tradeoff.tolerance_to_redesign) and not is_quick(scenario):
        lines.append("Other gains are a further choice, which the command redesign tries.")
    elif tolerance:
        further = tradeoff.redesigned()
        lines.append(f"With redesign, at a tolerance of {tolerance:g}: {further.notes[0]}")
        if further.verdict.status == "certified" and further.changes["changed"].any():
            files["with-redesign.toml"] = further.to_toml().encode()
    if designs["beta"].notna().any():
        lines.append("gamma/beta holds on an ideal channel, and only while |w|² ≤ W|x|².")
        if others := [loop.name for loop in scenario.loops if loop.control.l2_gain is None]:
            lines.append(f"It says nothing of {listed(others)}, with no l2 trigger to design.")
    if designs["tolerance"].notna().any():
        digital = any(loop.control.ideal.step for loop in scenario.loops)
        ideal = "the loop with no network" if digital else "continuous feedback"
        lines += [_MEANINGS[level].format(ideal) for level in levels]
    lines += [_MEANINGS["scale"]] * bool(designs["scale"].notna().any())
    lines += filter(None, [model_note_of(scenario.loops), frame_time_warning(scenario)])
    if arguments.out is not None:
        lines.append(written(arguments.out, files, "codesign", scenario))
    return Outcome("\n".join(lines))


def _best_design(row: Any, level: str, unit: str) -> str:
    if math.isnan(row.tolerance):
        gamma = "each loop's own gamma" if math.isnan(row.gamma) else f"gamma = {row.gamma:g}"
        what = f"L2 gain is {at_most(row.l2_bound)}, with {gamma} and beta = {row.beta:g}"
    else:
        share = share_cell(row.reserved)
        what = f"{level} of those tried is {row.tolerance:g}, in {share} of the {unit}"
    if row.left_out:
        return f"no proof covers this scenario's {row.left_out}. Without that, the best {what}."
    return f"the best certified {what}{scope_of(row.scope)}."


def sweep(arguments: Namespace) -> Outcome:
    scenario = scenario_of(arguments)
    grid = {key: values(text) for key, text in assignments(arguments.vary, "--vary").items()}
    try:
        result = called(
            workbench.sweep,
            arguments,
            scenario,
            grid,
            policies=arguments.policy,
            seeds=arguments.seeds,
            out=arguments.out,
            format=arguments.format,
            workers=arguments.workers,
            cluster=arguments.cluster,
            random_x0=arguments.random_x0,
        )
    except KeyboardInterrupt:
        again = "without --no-cache" if arguments.no_cache else "again"
        raise KeyboardInterrupt(f"Give the command {again} to resume the sweep.") from None
    summary, errors = result.summary, result.runs["error"][result.runs["error"] != ""]
    if len(errors) == len(result.runs):
        raise InputError(f"Every run of the sweep failed. The first cause: {errors.iloc[0]}")
    figures = ("transmissions", "misses", "cost")
    rows = [
        [
            *(row[key] for key in (*result.keys, "policy")),
            row["verdict"] or "failed",
            row["guarantee"],
            *(_estimate(row, name) for name in figures),
        ]
        for row in summary.head(_SHOWN_ROWS).to_dict("records")
    ]
    lines = [table([*result.keys, "policy", "verdict", "guarantee", *figures], rows)]
    if diverged := int(result.runs["diverged"].sum()):
        policies = listed(list(result.runs["policy"][result.runs["diverged"]].unique()))
        lines[:0] = [f"A loop diverged in {counted(diverged, 'run')}, under {policies}.", ""]
    if len(summary) > _SHOWN_ROWS:
        lines.append(f"... and {len(summary) - _SHOWN_ROWS} more rows.")
    seeds = result.runs["seed"].nunique()
    lines += [
        "",
        f"Means of {seeds} seeds, with 95% confidence intervals."
        if seeds > 1
        else "One seed gives no confidence intervals. Ask for more with --seeds.",
    ]
    if any(str(column).startswith("simulation.parameters") for column in summary):
        lines.append("Points that differ only in simulation.parameters run one design.")
    elif (summary["verdict"] == "certified").any():
        ranged = " but for its ranges" * any(loop.uncertain for loop in scenario.loops)
        lines.append(
            f"Each point has a design of its own, for a model that is taken as exact{ranged}."
        )
    if len(errors):
        lines.append(
            f"{len(errors)} of {len(result.runs)} runs failed. The first: {errors.iloc[0]}"
        )
    suffix = choose(arguments.format, FORMATS, "table format")
    lines.append(f"Wrote sweep.{suffix}, runs.{suffix} and loop_runs.{suffix} to {arguments.out}")
    return Outcome("\n".join(lines))


def _estimate(row: dict[str, Any], name: str) -> str:
    reach = row[f"{name}_high"] - row[name]
    return cell(row[name]) + ("" if math.isnan(reach) else f" ± {float(f'{reach:.2g}'):g}")
