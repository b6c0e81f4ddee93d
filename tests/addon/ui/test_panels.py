"""A Blender without a window draws nothing, so the panels draw here on a layout that checks every name against it."""

from dataclasses import fields
from types import SimpleNamespace

import bpy
import pytest
from panel_scenes import ball, select, twins

from hfm_core.transfer.options import KINDS, Options
from hybridfm_addon import ui
from hybridfm_addon.ui import checkpoints, panels, preferences, properties, running, status

LAYOUT = bpy.types.UILayout.bl_rna


def operator_type(name):
    group, name = name.split(".")
    return getattr(getattr(bpy.ops, group), name).get_rna_type()


def check_value(about, value):
    if about.type == "ENUM" and about.enum_items:
        assert (value if about.is_enum_flag else {value}) <= set(about.enum_items.keys())
    elif about.type in ("STRING", "BOOLEAN"):
        assert isinstance(value, str if about.type == "STRING" else bool), about.identifier


class Checked:
    """Takes only the properties of a Blender type."""

    def __init__(self, rna, **state):
        vars(self).update(rna=rna, **state)

    def __setattr__(self, name, value):
        check_value(self.rna.properties[name], value)
        vars(self)[name] = value


class Layout(Checked):
    def __init__(self, drawn, enabled=True):
        super().__init__(LAYOUT, drawn=drawn, enabled=enabled)

    def __getattr__(self, function):
        def call(*arguments, **keywords):
            parameters = LAYOUT.functions[function].parameters
            for name, value in keywords.items():
                check_value(parameters[name], value)
            if function in ("prop", "prop_search"):
                for holder, name in zip(arguments[::2], arguments[1::2], strict=True):
                    assert name in holder.bl_rna.properties
                self.drawn.properties.append(arguments[1])
            elif function == "menu":
                assert hasattr(bpy.types, arguments[0])
            elif function == "operator":
                button = Checked(operator_type(arguments[0]), enabled=self.enabled)
                self.drawn.buttons.setdefault(arguments[0].removeprefix("hybridfm."), []).append(button)
                return button
            elif function in ("label", "progress"):
                self.drawn.text += keywords["text"] + " "
            return Layout(self.drawn, self.enabled)

        return call


def draw(*classes, **state):
    drawn = SimpleNamespace(properties=[], buttons={}, text="")
    status.refresh(bpy.context)
    for cls in classes or [cls for cls in ui.CLASSES if issubclass(cls, bpy.types.Panel)]:
        methods = {name: member for name, member in vars(cls).items() if name.startswith("draw")}
        panel = type("Drawing", (), {**methods, **state, "layout": Layout(drawn)})()
        if not issubclass(cls, bpy.types.Panel) or not hasattr(cls, "poll") or cls.poll(bpy.context):
            for name in methods.keys() & {"draw", "draw_header_preset"}:
                getattr(panel, name)(bpy.context)
    return drawn


def test_with_nothing_selected_the_buttons_are_disabled_and_say_why():
    drawn = draw()
    assert "Select the target, then Shift-select the source." in drawn.text
    for name in ("match", "transfer", "wrap", "landmark_add", "import_map", "export_map"):
        (button,) = drawn.buttons[name]
        assert not button.enabled
        tip = getattr(bpy.types, f"HYBRIDFM_OT_{name}").description(
            bpy.context, SimpleNamespace(**vars(button), data=())
        )
        assert tip.endswith("Disabled: Select the target, then Shift-select the source")


def test_two_selections_enable_match_and_say_which_way_it_goes():
    twins(matched=False)
    drawn = draw()
    assert "From: Source To: Target" in drawn.text
    assert drawn.buttons["match"][0].enabled
    assert drawn.buttons["export_map"][0].why_not == "Press Match first."
    assert "preview" not in drawn.buttons


def test_a_new_selection_is_offered_but_does_not_replace_the_fields():
    source, target = twins()
    bpy.ops.hybridfm.use_selection()
    assert "use_selection" not in draw().buttons
    select(ball("Other"), source)
    assert "use_selection" in draw().buttons
    assert bpy.context.scene.hybridfm.target == target


def test_the_technical_options_are_only_in_the_closed_advanced_section():
    technical = {"method", "basis", "weights", "adapt", "device"}
    assert technical <= set(draw(panels.HYBRIDFM_PT_advanced).properties)
    assert not technical & set(draw(panels.HYBRIDFM_PT_main).properties)
    assert "DEFAULT_CLOSED" in panels.HYBRIDFM_PT_advanced.bl_options


def test_every_option_of_every_kind_is_drawn():
    source, _ = twins()
    source.shape_key_add(name="Basis"), source.shape_key_add(name="Smile")
    source.data.attributes.new("Wear", "FLOAT", "POINT")
    settings = bpy.context.scene.hybridfm
    assert tuple(properties.KINDS) == KINDS
    for kind in KINDS:
        setattr(settings, f"use_{kind.lower()}", True)
    for option in fields(Options):
        if option.metadata.get("names"):
            setattr(settings, option.name, "CHOSEN")
    drawn = draw()
    assert {option.name for option in fields(Options)} | set(properties.MatchOptions.__annotations__) <= set(
        drawn.properties
    )
    offered = {(tick.option, tick.entry) for tick in drawn.buttons["choose"]}
    assert offered == {("uv_layers", "UVMap"), ("attributes", "Wear"), ("groups", "Top"), ("shape_keys", "Smile")}


def test_a_result_with_landmarks_and_a_run_under_way(monkeypatch):
    _, target = twins()
    bpy.ops.hybridfm.use_selection()
    bpy.ops.hybridfm.landmark_add(source_vertex=1, target_vertex=2)
    status.view.mode, status.view.probe = "BASIS", 0
    assert "Good match" in draw().text
    assert "Press Match Again" in draw().text
    target.data.vertices[2].co.z += 1
    monkeypatch.setattr(running, "current", running.Run(iter(()), running.Pause("polishing", 0.4)))
    drawn = draw()
    assert "Polishing  40%" in drawn.text
    assert "Target edited" in drawn.text
    assert "cancel" in drawn.buttons
    assert not drawn.buttons["probe"][0].enabled
    with pytest.raises(RuntimeError, match="HybridFM is working"):
        bpy.ops.hybridfm.match()


def test_the_object_menu_offers_every_kind_beside_transfer_mesh_data():
    twins()
    assert panels.draw_in_object_menu in bpy.types.VIEW3D_MT_make_links.draw._draw_funcs
    assert [button.data for button in draw(panels.HYBRIDFM_MT_transfer).buttons["transfer"]] == [{k} for k in KINDS]


def test_the_preferences_and_the_download_dialog_say_what_a_checkpoint_was_trained_on():
    drawn = draw(preferences.HybridFMPreferences, python="", bl_rna=preferences.HybridFMPreferences.bl_rna)
    assert {"check_python", "clear_cache", "offer_download"} <= set(drawn.buttons)
    assert "FAUST" in draw(checkpoints.HYBRIDFM_OT_offer_download, checkpoint="hybrid_ulrssm/faust").text
    assert "preferences" in draw(checkpoints.HYBRIDFM_MT_checkpoints).text


def test_every_control_has_a_tooltip():
    operators = [operator_type(cls.bl_idname) for cls in ui.CLASSES if issubclass(cls, bpy.types.Operator)]
    assert all(operator.description for operator in operators)
    for rna in (*operators, properties.HybridFMSettings.bl_rna, preferences.HybridFMPreferences.bl_rna):
        for about in rna.properties:
            if about.is_runtime and not about.is_hidden and about.type != "COLLECTION":
                assert about.description, about.identifier
                assert all(item.description for item in getattr(about, "enum_items", ())), about.identifier


def test_disabling_leaves_nothing_behind(addon):
    addon.unregister()
    try:
        assert not hasattr(bpy.context.scene, "hybridfm")
        assert not any(cls.is_registered for cls in ui.CLASSES)
        assert status.on_update not in bpy.app.handlers.depsgraph_update_post
    finally:
        addon.register()
