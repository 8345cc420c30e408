"""For the capture bench: a demo game that draws a frame for each line of input, and prints what that took."""

import sys
import time

from govem_demos import open_game


def main(name: str, width: int, height: int) -> None:
    with open_game(name, (width, height), 0) as game:
        for number, _ in enumerate(sys.stdin):
            game.advance(number / 30)
            start = time.perf_counter(), time.thread_time()
            game.draw()
            game.window.swap()
            print(time.perf_counter() - start[0], time.thread_time() - start[1], flush=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
