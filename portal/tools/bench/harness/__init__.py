"""What benchmarks share: footage, processes, a server in a namespace, a browser and tables of results."""
