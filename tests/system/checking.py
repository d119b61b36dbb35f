"""Runs gsr-lab check, and reads what it says."""
import json
import subprocess

from gsr.programs import built


def gsrd(*flags):
    return [str(built("gsrd")), "--id={id}", "--protocol={protocol}", "--time-scale={speed}",
            "--port=af_packet:{ports}", *flags]


def check(command, *options, gsr_lab=None, **how):
    """Returns the JSON report. A busy machine makes the check run again, ever more slowly."""
    done = subprocess.run(
        [*(gsr_lab or [built("gsr-lab")]), "check", "--json", *map(str, options), "--", *command],
        capture_output=True, text=True, timeout=900, **how)
    assert done.returncode in (0, 1) and done.stdout, done.stderr
    report = json.loads(done.stdout)
    assert done.returncode == (not all(rule["passed"] for rule in report["rules"]))
    return report


def not_passed(report):
    return {rule["name"]: rule for rule in report["rules"] if not rule["passed"]}
