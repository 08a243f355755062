name: csv
_target_: liefinder.cli.trackers.CsvTracker
