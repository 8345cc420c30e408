"""What the lab, the benchmarks and the end-to-end tests share: footage, processes, a server, a browser, tables."""
