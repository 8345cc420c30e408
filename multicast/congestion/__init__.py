"""From what observers report to a rate, a quantiser, a redundancy and a choice of rendition. Free of I/O."""
