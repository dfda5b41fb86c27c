from vaa._assess.findings import Finding, listed


def test_findings_are_listed_worst_first_and_only_for_the_time_that_is_kept():
    findings = [
        Finding("imu", "note", None, None, "a"),
        Finding("compass", "warning", 5, 12, "b"),
        Finding("receiver", "fault", 30, 40, "c"),
        Finding("autopilot", "fault", 15, 15, "d"),
    ]
    rows = listed(findings, 10, 20)
    assert [row["text"] for row in rows] == ["d", "b", "a"]
    assert rows[0] == {"subject": "autopilot", "severity": "fault", "start_s": 15.0, "end_s": 15.0, "text": "d"}
