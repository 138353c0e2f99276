"""A folder with simulated data and a config to start from."""

from importlib import resources
from pathlib import Path

from scorewright.datasets import simulate_mortgages
from scorewright.errors import InputError
from scorewright.project.files import refuse_unless_folder, write_all


def write_demo(folder: Path) -> Path:
    """Gives the config's path."""
    refuse_unless_folder(folder)
    shipped, dictionary = resources.files("scorewright.datasets"), "mortgage_dictionary.csv"
    config = (shipped / "mortgage.toml").read_text("utf-8")
    config = config.replace("../data/", "").replace(".csv.gz", ".csv")
    contents = {
        folder / "mortgage.toml": config.replace("configs/", ""),
        folder / dictionary: (shipped / dictionary).read_text("utf-8"),
        folder / "mortgage_simulated.csv": simulate_mortgages().to_csv(
            index=False, lineterminator="\n"
        ),
    }
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content.encode():
            raise InputError(f"{path} exists and is not the demo's own. Choose another folder.")
    write_all(contents)
    return folder / "mortgage.toml"
