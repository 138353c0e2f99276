"""A folder with simulated data and a config to start from."""

from importlib import resources
from pathlib import Path

from scorewright.datasets import simulate_mortgages
from scorewright.errors import InputError
from scorewright.project.files import refuse_unless_folder, write_all


def write_demo(folder: Path) -> Path:
    """Gives the config's path."""
    refuse_unless_folder(folder)
    config = resources.files("scorewright.datasets").joinpath("mortgage.toml").read_text("utf-8")
    config = config.replace("../data/mortgage_simulated.csv.gz", "mortgage_simulated.csv")
    contents = {
        folder / "mortgage.toml": config.replace("configs/", ""),
        folder / "mortgage_simulated.csv": simulate_mortgages().to_csv(
            index=False, lineterminator="\n"
        ),
    }
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content.encode():
            raise InputError(f"{path} exists and is not the demo's own. Choose another folder.")
    write_all(contents)
    return folder / "mortgage.toml"
