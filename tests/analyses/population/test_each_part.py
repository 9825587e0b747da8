from fieldrel.analyses.population.each_part import code_digest


def test_a_change_in_any_folder_however_deep_makes_stored_results_stale(tmp_path):
    source = tmp_path / "analyses" / "trends" / "rates.py"
    source.parent.mkdir(parents=True)
    source.write_text("RECENT_MONTHS = 12")
    before = code_digest(tmp_path)
    assert code_digest(tmp_path) == before
    source.write_text("RECENT_MONTHS = 13")
    assert code_digest(tmp_path) != before
