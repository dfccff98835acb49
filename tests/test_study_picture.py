"""The picture of a study."""

from satra.operations import study_results
from satra.operations.study import Case
from satra.output.study_picture import study_figure


def test_long_labels_are_whole_and_apart_and_a_failed_row_says_so(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(study_results, "study_png", lambda *drawn: figures.append(study_figure(*drawn)))
    shared = {"users": "/a/folder/with/a/long/name/" * 3 + "users.csv", "constellation.shells.0.altitude_km": 8062}
    cases = [Case(shared | {"payload.power_w": watts, "seed": 1}, None, "refused") for watts in (-1, -2)]
    study_results.sweep_results(cases, tmp_path)
    (figure,) = figures
    figure.draw_without_rendering()
    (axes,) = figure.axes
    labels = axes.get_yticklabels()
    for label, watts in zip(labels, (-1, -2), strict=True):
        text = "".join(label.get_text().split())
        assert shared["users"] in text and text.endswith(f"payload.power_w={watts}")
    assert [text.get_text() for text in axes.texts] == ["failed", "failed"]
    boxes = [text.get_window_extent() for text in (*labels, *axes.texts)]
    assert not boxes[0].overlaps(boxes[1])
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
