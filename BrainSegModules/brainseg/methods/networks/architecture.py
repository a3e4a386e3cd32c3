"""The sizes of the networks."""

from dataclasses import dataclass

LEAK = 0.01


@dataclass(frozen=True)
class Architecture:
    """The size of a network.

    `filters` and `dilations` have one entry a level, finest first.

    With `fold` 2 the network folds each 2³ block of voxels into channels and unfolds its answer.
    It keeps the input's resolution at a fraction of the cost. Every side of the input must be a
    multiple of `fold`, doubled for each level after the first.
    """

    filters: tuple[int, ...]
    dilations: tuple[int, ...]
    kernel: int = 3
    up_kernel: int = 1
    dropout: float = 0.0
    fold: int = 2
    head: int | None = None  # the width of the last hidden layer, if not twice the first level's

    @property
    def head_width(self) -> int:
        return self.head or 2 * self.filters[0]

    def weight_shapes(self, inputs: int, outputs: int) -> dict[str, tuple[int, ...]]:
        """Return the shape of each weight of a U-Net with so many channels, by its name."""
        top, shapes = self.filters[0], dict[str, tuple[int, ...]]()

        def layer(name: str, inputs: int, outputs: int, kernel: int) -> None:
            shapes[f"{name}.weight"] = (outputs, inputs, kernel, kernel, kernel)
            shapes[f"{name}.bias"] = (outputs,)

        def normalised(name: str, inputs: int, outputs: int, kernel: int) -> None:
            shapes[f"{name}.0.weight"] = (outputs, inputs, kernel, kernel, kernel)
            shapes[f"{name}.1.weight"] = shapes[f"{name}.1.bias"] = (outputs,)

        layer("stem", inputs, top, self.fold)
        for level, width in enumerate(self.filters):
            for step in (0, 2):
                name = f"contracting.{level}.{min(level, 1)}.path.{step}"
                normalised(name, width, width, self.kernel)
            if level:
                above, up = self.filters[level - 1], f"expanding.{len(self.filters) - 1 - level}"
                normalised(f"contracting.{level}.0", above, width, 3)
                normalised(f"{up}.narrow", width, above, self.up_kernel)
                normalised(f"{up}.merge.0", 2 * above, above, self.kernel)
                normalised(f"{up}.merge.1", above, above, 1)
        layer("head.0", 2 * top, self.head_width, 1)
        layer("head.2", self.head_width, outputs * self.fold**3, 1)
        return shapes


PRESETS = {
    "paper": Architecture(
        (16, 32, 64, 128, 256), (2, 2, 2, 2, 2), kernel=7, up_kernel=3, dropout=0.3, fold=1
    ),
    "compact": Architecture((32, 48, 64), (1, 1, 2), dropout=0.02),
    "wide": Architecture((32, 64, 96), (1, 1, 2), dropout=0.02),
}
