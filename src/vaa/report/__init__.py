"""The flight report and the figure, behind `vaa run --report`, `--plot` and `Estimate.plot`. No name here is public."""
