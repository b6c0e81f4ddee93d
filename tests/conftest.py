import os
from pathlib import Path

import pytest
from hypothesis import settings

from hfm_core import InputError
from hfm_core.vision import model_files

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


# A model that the developer has downloaded must not change the add-on's matches.
os.environ["HFM_MODELS"] = str(Path(__file__).with_name("no models"))


@pytest.fixture(scope="session")
def image_model_folder():
    """The real image model, fetched once into the checkout."""
    try:
        return model_files.download(model_files.DEFAULT, Path(__file__).resolve().parents[1] / "build" / "models")
    except InputError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def shared():
    """The folder of benchmarks, checkpoints and assets beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        if os.environ.get("CI"):
            pytest.fail(f"CI needs the shared data at {folder}")
        pytest.skip("the shared data is absent")
    return folder
