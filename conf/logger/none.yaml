name: none
_target_: liefinder.cli.trackers.Tracker
