import json

import pytest

import bessgym


@pytest.fixture
def meter(tmp_path):
    (path := tmp_path / "meter.csv").write_text(
        "Zeit;<b>PV</b> (Wh)\n13.06.2024 12:00;250\n13.06.2024 12:15;500,5\n13.06.2024 12:45;100\n"
    )
    return path


def test_json_has_rows_step_span_and_totals(cli, meter):
    code, out, error = cli("inspect", meter, "--json", "--rated-kw", 1)
    found = json.loads(out)
    assert (code, found["rows"], found["step_s"]) == (0, 3, 900)
    assert (found["start"], found["end"]) == ("2024-06-13T12:00:00", "2024-06-13T12:45:00")
    assert found["series"]["pv"]["column"] == "<b>PV</b> (Wh)"
    assert found["series"]["pv"]["total_kwh"] == pytest.approx(0.8505)
    assert not found["tasks"]["ramp"]["usable"]
    assert "lacks 1 steps" in error
    assert "2.002 kW, above the rating" in error


def test_the_page_has_plots_and_keeps_names_as_text(cli, meter, tmp_path):
    assert cli("inspect", meter, "--out", tmp_path / "out")[0] == 0
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "The mean day" in page
    assert "&lt;b&gt;PV&lt;/b&gt;" in page
    assert "<b>PV</b>" not in page


def test_a_spreadsheets_files_size_as_the_clean_one_does(cli, tmp_path):
    frame = bessgym.sample().frame.loc["2013-06-08":"2013-06-15"].tz_localize(None).round(2)
    frame.to_csv(clean := tmp_path / "clean.csv")
    saved = frame.rename(columns={"pv_kw": "PV-Leistung [kW]"}).rename_axis("Zeit")
    form = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M", "encoding": "utf-8-sig"}
    saved.iloc[:1440].to_csv(first := tmp_path / "1.csv", **form)
    saved.iloc[1440:].to_csv(second := tmp_path / "2.csv", **form)

    def sizes(*files):
        out = cli("size", "ramp", *files, "--policy", "mlserrc", "--json")[1]
        return [(row["capacity_kwh"], row["metrics"]) for row in json.loads(out)["results"]]

    assert sizes(first, second) == sizes(clean)
    assert sizes(clean)[0][0] > 0
