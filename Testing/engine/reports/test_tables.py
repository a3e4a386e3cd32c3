from brainseg.reports.tables import csv_text


def test_users_text_stays_text_and_negative_numbers_stay_numbers():
    rows = [{"subject": "=1+1", "note": 'a, "b"', "value": -1.5, "empty": None}]
    assert csv_text(rows) == 'subject,note,value,empty\n\'=1+1,"a, ""b""",-1.5,\n'
