"""Any scenario as Mesa agents, who live in homes and cities."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person
else:

    def __getattr__(name: str) -> Any:
        # Ensembles of agents need the kernel alone, and should not wait for Mesa to load.
        if name in __all__:
            from abm import model

            return getattr(model, name)
        raise AttributeError(f"module 'abm' has no attribute {name!r}")


__all__ = ["EpidemicModel", "Person"]
