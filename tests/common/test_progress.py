from fdsic.common import progress


def test_without_a_terminal_each_update_is_a_plain_line(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e-9)
    for _ in progress.progress("outer", range(2), miniters=1):
        for _ in progress.progress("inner", range(2), miniters=1):
            progress.STDERR.write("a message\n")
    shown = capsys.readouterr().err
    assert "\r" not in shown and "\x1b" not in shown and shown.endswith("\n")
    assert [line.split(":")[0] for line in shown.splitlines()] == (["a message", "inner"] * 2 + ["outer"]) * 2
