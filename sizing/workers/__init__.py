"""One study on several cores, with the very results that it has on one."""
