"""Mixed-integer programs: the extensive form, and HiGHS."""
