export const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

// Repeats a task while the page is in view. One that fails, as when the server restarts, is simply tried again.
export async function every(seconds, task) {
  for (;;) {
    if (!document.hidden) await task().catch(() => {});
    await sleep(seconds);
  }
}
