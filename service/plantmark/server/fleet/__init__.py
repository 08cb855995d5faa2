"""The plants as one replica knows them: live guards, alarms, tokens and saving."""
