"""Where long work reports to. The base class ignores everything."""


class Monitor:
    def progress(self, label: str, done: int, total: int) -> None:
        """`done` of `total` units of the stage `label` are finished."""

    def metrics(self, step: int, values: dict[str, float]) -> None:
        """Loss terms at a training step."""
