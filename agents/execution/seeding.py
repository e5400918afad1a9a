"""The global generators that a user's policy may draw from, which must not show what ran before."""

import random
import sys
from importlib.machinery import PathFinder
from typing import Any

import numpy as np


class _SeedsTorch:
    """Seeds torch when a policy imports it. Importing it here would cost every worker seconds."""

    seed = 0

    def find_spec(self, name: str, *_: Any) -> Any:
        spec: Any = PathFinder.find_spec(name) if name == "torch" else None
        if spec and spec.origin:
            execute = spec.loader.exec_module

            def seeded(module: Any) -> None:
                execute(module)
                module.manual_seed(self.seed)

            spec.loader.exec_module = seeded
        return spec


_LATER: Any = _SeedsTorch()


def seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)
    _LATER.seed = seed % 2**63
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(_LATER.seed)
    elif _LATER not in sys.meta_path:
        sys.meta_path.insert(0, _LATER)
