"""The kinds of model that only stored artifacts hold. They keep their answers, and no fit makes one."""
