import pytest

bpy = pytest.importorskip("bpy")


@pytest.fixture(scope="session", autouse=True)
def addon():
    """The add-on, registered from the checkout."""
    import hybridfm_addon
    from hybridfm_addon import child

    bpy.ops.wm.read_factory_settings(use_empty=True)
    hybridfm_addon.register()
    yield hybridfm_addon
    hybridfm_addon.unregister()
    child.shut_down()


@pytest.fixture(autouse=True)
def empty_scene(addon):
    """Every test starts in an empty file."""
    bpy.ops.wm.read_homefile(use_empty=True)
