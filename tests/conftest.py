"""Ends the run with one plain line of totals."""
import pytest

pytest.register_assert_rewrite("rig", "simulator", "world", "soak", "machine", "manual")


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and not hasattr(config, "workerinput"):
        count = {name: len(reporter.stats.get(name, ()))
                 for name in ("passed", "failed", "error", "skipped")}
        skipped = f", {count['skipped']} skipped" if count["skipped"] else ""
        print(f"{count['passed']} passed, {count['failed'] + count['error']} failed{skipped}")
