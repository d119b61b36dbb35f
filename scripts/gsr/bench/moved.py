"""Programs that import a module by the name that it had in 0.2.0 get it from where it is now."""
import importlib
import importlib.abc
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

FOLDERS = {
    "harness": "contenders huge_pages ideal_nic pauses pktgen routers stand vpp",
    "regressions": "compare reporting.changes reporting.ci_reports reporting.trend",
    "reporting": "report",
    "rfc2544": "rate_search",
    "suite": "carrier_loss failures large_network profiles races real_ports simulator testbed"}
NEW_NAMES = {f"gsr.bench.{old}": f"gsr.bench.{folder}.{old.rpartition('.')[2]}"
             for folder, names in FOLDERS.items() for old in names.split()}


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in NEW_NAMES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(NEW_NAMES[module.__name__])


def keep_old_names() -> None:
    sys.meta_path.append(_Finder())
