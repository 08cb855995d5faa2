"""The design of `probe`, from a model that is given or learnt."""
