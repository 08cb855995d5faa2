from plantmark.cli.remote import print_rows


def test_a_narrow_terminal_gets_the_last_column_under_its_row(capsys, monkeypatch):
    rows = [["tank", "alarm", {"seq": 1627, "statistic": 17.5, "threshold": 17.25}]]
    monkeypatch.setenv("COLUMNS", "30")
    print_rows(rows, hang_last=True)
    assert capsys.readouterr().out == "tank  alarm  seq=1627 statistic=17.5 threshold=17.25\n"
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    print_rows(rows, hang_last=True)
    hung = "tank  alarm\n    seq=1627 statistic=17.5\n    threshold=17.25\n"
    assert capsys.readouterr().out == hung
