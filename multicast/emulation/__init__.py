"""Network emulation: mobile links between network namespaces, in user space and without netem."""
