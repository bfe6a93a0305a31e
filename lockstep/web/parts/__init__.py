"""The page as Solara components. They show a session's state and pass the user's wishes on."""

import warnings

with warnings.catch_warnings():  # Solara finds fault with the source of Mesa 3.3
    warnings.filterwarnings("ignore", ".*ComponentsView.*early return")
    import mesa.visualization  # noqa: F401
