"""The methods of telling a live plant from a recording, each behind the interface in `method`."""
