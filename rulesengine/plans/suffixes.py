"""The kinds of file that a plan can come from."""

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
PLAN_SUFFIXES = (".toml", ".json", *TABLE_SUFFIXES)
