"""gsr-bench device: it runs the tests, and keeps what it has however they end."""
import contextlib
import itertools
import os
import shlex
import sys
from argparse import Namespace
from pathlib import Path
from typing import cast

from gsr import terminal
from gsr.bench import results
from gsr.bench.harness import pktgen
from gsr.bench.harness.pktgen import Port
from gsr.bench.reporting import device_verdict, junit, report, verdict, wording
from gsr.bench.rfc2544 import limits, method, outages, procedures, thresholds
from gsr.bench.rfc2544.format import Check, DeviceResult, new_row
from gsr.bench.rfc2544.options import (TESTER_FLAGS, flags, method_of, settings_of, sizes_of,
                                       subject_of, words_of)
from gsr.bench.rfc2544.sections import sections_of
from gsr.bench.rfc2544.trials import Trials
from gsr.command import BadInput, Failure, explain

INCONCLUSIVE = 125  # as for a comparison that could not be measured


def _say(sentence: str) -> None:
    print(terminal.printable(sentence), file=sys.stderr, flush=True)


def _own_rates(options: Namespace, ports: list[Port], sizes: list[str]) -> dict[str, float]:
    mtu = max([1500, *(int(size) - 18 for size in sizes if size != "imix")])
    loop_flags = [*flags(options, "cpus", "queue-size"), f"--mtu={mtu}", "--wait=5"]
    try:
        with limits.looped_back(ports, loop_flags, mtu) as loop:
            return {size: limits.own_rate(loop, size, method_of(options).trial_seconds)
                    for size in sizes if loop}
    except Failure as failure:
        _say(f"gsr-bench: the tester cannot measure itself: {failure}")
        return {}


def _reset_size(options: Namespace) -> str | None:
    """The smallest, as RFC 2544 asks."""
    return min(sizes_of(options), key=method.mean_size) if options.reset else None


def _look_at_ports(options: Namespace, tester: pktgen.Pktgen, result: DeviceResult) -> list[Port]:
    """With the longest frames, so that a size beyond the MTU is refused before any work."""
    sizes = sizes_of(options)
    longest = max(sizes, key=lambda size: 1518 if size == "imix" else int(size))
    ports = result["ports"] = tester.trial(rate=1000, size=longest, duration=0.02)["ports"]
    line_pps = limits.line_rate(ports, longest, options.line_rate)
    if line_pps is not None and line_pps < 1:
        raise BadInput(f"the line rate is less than one frame of {wording.size(longest)} a second; "
                       "--line-rate takes bits a second, as in 10G")
    knows_line_rate = line_pps is not None
    if not knows_line_rate and any(each.unit == "percent" for each in options.thresholds):
        raise BadInput("a threshold in percent needs the line rate, which the ports do not know; "
                       "give --line-rate")
    result["departures"] = list(method.departures(
        method_of(options), sizes, knows_line_rate=knows_line_rate, resets=bool(options.reset),
        goes_both_ways=sum(port["sends"] for port in ports) > 1))
    return ports


def _measure(options: Namespace, result: DeviceResult) -> None:
    sizes, how = sizes_of(options), method_of(options)
    arguments = [*flags(options, *TESTER_FLAGS), f"--drain={how.drain:.3f}",
                 *["--both-ways"] * options.both_ways, *["--"] * bool(options.eal), *options.eal]
    steps = itertools.count(1)
    total = procedures.STEPS_PER_SIZE * len(sizes) + len(options.reset)
    with pktgen.started(arguments) as tester, terminal.progress("Measuring", total) as show:
        ports = _look_at_ports(options, tester, result)
        own_rates, by_size = _own_rates(options, ports, sizes), {}
        for size in sizes:
            row = new_row(size, limits.line_rate(ports, size, options.line_rate),
                          own_rates.get(size))
            result["sizes"].append(row)
            by_size[size] = Trials(tester, how, row)
            procedures.test_size(by_size[size], lambda: show(next(steps)))
        # Last, so that a device which does not come back spoils nothing else.
        for command in options.reset:
            outages.measure_reset(by_size[_reset_size(options) or ""], command)
            show(next(steps))


def _outcome(check: Check) -> junit.Outcome:
    name = f"{wording.title(check['figure'])}, {wording.size(check['size'])}"
    text = device_verdict.of_check(check)
    if check["verdict"] == "passed":
        return junit.Outcome(name, text, "passed")
    return junit.Outcome(name, text, "failure" if check["verdict"] == "failed" else "error",
                         check["verdict"])


def _write_junit(options: Namespace, result: DeviceResult) -> None:
    if not options.junit:
        return
    text = "\n".join(verdict.sentences(result))
    run = (junit.Outcome("run", text, "error", "not measured") if result["interrupted"]
           else junit.Outcome("run", text, "passed"))
    options.junit.write_text(junit.document(
        "gsr-bench device", "gsr.device", result,
        {"label": result["label"] or "", "revision": result["revision"] or "",
         "command": result["command"]}, [run, *map(_outcome, result["checks"])]), "utf-8")


def _keep(options: Namespace, result: DeviceResult) -> None:
    result["sizes"] = [row for row in result["sizes"] if row["full_load_pps"] is not None]
    if not result["sizes"]:
        _write_junit(options, result)
        return
    result["sections"] = sections_of(result["sizes"], subject_of(options), result["checks"])
    paths = report.write(result, options.output, "device")
    if options.history and not result["interrupted"]:
        results.append_to_history(options.history, result)
    _write_junit(options, result)
    if options.json:
        terminal.print_json(result)
    else:
        for part in result["sections"].values():
            print(f"\n{part['title']}\n{part['note']}\n")
            terminal.print_table(part["rows"])
        print("", *verdict.sentences(result), sep="\n")
    _say(f"Wrote {paths[0]} and {paths[1]}")


def _new_result(options: Namespace) -> DeviceResult:
    settings = settings_of(options)
    result = cast(DeviceResult, results.new_result(huge_pages=False))
    result["label"], result["revision"] = options.label, options.revision
    result["command"] = shlex.join(["gsr-bench", "device", *words_of(settings),
                                    *["--"] * bool(options.eal), *options.eal])
    result["settings"], result["departures"] = settings, []
    result["sizes"], result["checks"], result["interrupted"] = [], [], True
    return result


def _replace_last_verdict(options: Namespace, result: DeviceResult) -> None:
    """Replaces the last run's JUnit file with one that does not pass.

    A run that ends early, even by SIGKILL, then cannot leave an old pass behind.
    """
    if options.junit and options.history and options.junit.resolve() == options.history.resolve():
        raise BadInput(f"{options.junit} is the history; give --junit another file")
    with contextlib.suppress(OSError):  # _check_output names the fault
        options.output.mkdir(parents=True, exist_ok=True)  # the JUnit file may lie in it
    try:
        _write_junit(options, result)
    except OSError as cause:
        raise BadInput(f"{explain(cause)}; give --junit another file") from cause


def _check_output(directory: Path) -> None:
    """Checks that the results can be written, before a run that may take a day."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        for path in report.paths(directory, "device"):
            is_new = not os.path.lexists(path)
            path.open("a").close()
            if is_new:
                path.unlink()
    except OSError as cause:
        raise BadInput(f"{explain(cause)}; give --output another directory") from cause


def run(options: Namespace) -> int:
    estimate = wording.duration(method.expected_seconds(
        method_of(options), len(sizes_of(options)), len(options.reset)), 2)
    if options.estimate:
        print(f"This would take about {estimate}.")
        return 0
    result = _new_result(options)
    _replace_last_verdict(options, result)
    try:
        thresholds.check_usable(options.thresholds, sizes_of(options), _reset_size(options))
        results.check_history(options.history)
        _check_output(options.output)
        _say(f"This will take about {estimate}.")
        _measure(options, result)
        result["checks"] = list(thresholds.judge(options.thresholds, result["sizes"]))
        result["interrupted"] = False
    except (Failure, OSError) as failure:
        result["error"] = explain(failure) if isinstance(failure, OSError) else str(failure)
        raise
    finally:
        _keep(options, result)
    verdicts = {check["verdict"] for check in result["checks"]}
    return 1 if "failed" in verdicts else INCONCLUSIVE if "inconclusive" in verdicts else 0
