"""The commands that simulate: `compare`, `codesign` and `sweep`."""

import math
import os
from argparse import Namespace
from typing import Any

import workbench
from scheduler.wording import counted, listed
from workbench.cli.arguments import assignments, scenario_of, values
from workbench.cli.models import written
from workbench.cli.proofs import caveats, scope_of
from workbench.cli.terminal import Outcome, at_most, cell, percent, progress_display, table
from workbench.errors import InputError
from workbench.storage.files import file_names
from workbench.storage.tables import FORMATS, table_bytes
from workbench.text import choose

_SHOWN_ROWS = 40


def compare(arguments: Namespace) -> Outcome:
    scenario = scenario_of(arguments)
    format = choose(arguments.format, FORMATS, "table format")
    with progress_display(arguments.quiet) as progress:
        comparison = workbench.compare(
            scenario,
            policies=arguments.policy,
            samples=arguments.samples,
            cache=not arguments.no_cache,
            progress=progress,
        )
        if arguments.out is not None:
            if progress:
                progress("Writing the results", 1.0)
            comparison.save(arguments.out, format, report=True)
    summary = comparison.summary
    columns = [
        "policy",
        "verdict",
        "scope",
        "transmissions",
        "utilization",
        "conflicts",
        "misses",
        "cost",
        "l2_gain",
    ]
    shown = summary[columns].assign(utilization=summary["utilization"].map(percent))
    lines = [
        f"{scenario.name}: {counted(len(scenario.loops), 'loop')}, {cell(scenario.slot)} s slots, "
        f"{cell(scenario.horizon)} s simulated, seed {scenario.seed}",
        "",
        table(columns, shown.itertuples(index=False)),
        "",
    ]
    for row in summary.itertuples():
        lines.append(f"{row.policy}: {row.reason}")
        if row.left_assumptions and row.left_assumptions not in row.reason:
            lines[-1] += f" This run left the model's assumptions: {row.left_assumptions}."
    lines += caveats(scenario)
    if chosen := [loop for loop in scenario.loops if "heartbeat" not in loop.to_dict()]:
        beats = listed([f"{cell(loop.control.heartbeat)} s for {loop.name}" for loop in chosen], 4)
        lines.append(f"Heartbeats chosen and enforced: {beats}.")
    if arguments.out is not None:
        lines += ["", f"Wrote the results. Open {os.path.join(arguments.out, 'report.html')}"]
    return Outcome("\n".join(lines))


def codesign(arguments: Namespace) -> Outcome:
    from workbench.experiments.codesign import BETAS

    scenario = scenario_of(arguments)
    with progress_display(arguments.quiet) as progress:
        tradeoff = workbench.codesign(
            scenario,
            policies=arguments.policy,
            betas=BETAS if arguments.betas is None else values(arguments.betas),
            keep_gamma=arguments.keep_gamma,
            cache=not arguments.no_cache,
            progress=progress,
        )
    designs = tradeoff.designs
    curve = tradeoff.curve()[["policy", "gamma", "beta", "l2_bound", "utilization", "scope"]]
    shown = curve.assign(
        gamma=curve["gamma"].map(lambda gamma: "own" if math.isnan(gamma) else gamma),
        l2_bound=curve["l2_bound"].map(at_most),
        utilization=curve["utilization"].map(percent),
    )
    lines = [table(list(shown.columns), shown.itertuples(index=False)), ""] if len(shown) else []
    files = {"designs.csv": table_bytes(designs, "csv")}
    best = {row.policy: row for row in designs[designs["best"]].itertuples()}
    for policy, stem in file_names(designs["policy"].unique()).items():
        if (design := tradeoff.best(policy)) is None:
            lines.append(f"{policy}: no design that was tried is certified.")
            continue
        row = best[policy]
        gamma = "each loop's own gamma" if math.isnan(row.gamma) else f"gamma = {row.gamma:g}"
        lines.append(
            f"{policy}: the best certified L2 gain is {at_most(row.l2_bound)}, with {gamma} and "
            f"beta = {row.beta:g}{scope_of(row.scope)}."
        )
        files[f"best-{stem}.toml"] = design.to_toml().encode()
    lines += caveats(scenario)
    if arguments.out is not None:
        lines.append(written(arguments.out, files))
    return Outcome("\n".join(lines))


def sweep(arguments: Namespace) -> Outcome:
    scenario = scenario_of(arguments)
    grid = {key: values(text) for key, text in assignments(arguments.vary, "--vary").items()}
    try:
        with progress_display(arguments.quiet) as progress:
            result = workbench.sweep(
                scenario,
                grid,
                policies=arguments.policy,
                seeds=arguments.seeds,
                out=arguments.out,
                format=arguments.format,
                workers=arguments.workers,
                cluster=arguments.cluster,
                cache=not arguments.no_cache,
                progress=progress,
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
            *(_estimate(row, name) for name in figures),
        ]
        for row in summary.head(_SHOWN_ROWS).to_dict("records")
    ]
    lines = [table([*result.keys, "policy", "verdict", *figures], rows)]
    if len(summary) > _SHOWN_ROWS:
        lines.append(f"... and {len(summary) - _SHOWN_ROWS} more rows.")
    seeds = result.runs["seed"].nunique()
    lines += [
        "",
        f"Means of {seeds} seeds, with 95% confidence intervals."
        if seeds > 1
        else "One seed gives no confidence intervals. Ask for more with --seeds.",
    ]
    if len(errors):
        lines.append(
            f"{len(errors)} of {len(result.runs)} runs failed. The first: {errors.iloc[0]}"
        )
    suffix = choose(arguments.format, FORMATS, "table format")
    lines.append(f"Wrote sweep.{suffix} and runs.{suffix} to {arguments.out}")
    return Outcome("\n".join(lines))


def _estimate(row: dict[str, Any], name: str) -> str:
    reach = row[f"{name}_high"] - row[name]
    return cell(row[name]) + ("" if math.isnan(reach) else f" ± {float(f'{reach:.2g}'):g}")
