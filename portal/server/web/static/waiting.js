// Time, and waits that an AbortSignal ends.

export const now = () => performance.now() / 1000;

// Settles as `promise` does, or rejects as soon as the signal is aborted.
export function unlessAborted(promise, signal) {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    signal.addEventListener("abort", abort);
    promise.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
    if (signal.aborted) abort();
  });
}

export function wait(seconds, signal) {
  const elapsed = new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
  return signal ? unlessAborted(elapsed, signal) : elapsed;
}

export function nextEvent(target, name, signal) {
  const fired = new Promise((resolve) => target.addEventListener(name, resolve, { once: true, signal }));
  return unlessAborted(fired, signal);
}

// A controller that is aborted with `signal`, or sooner by itself.
export function childOf(signal) {
  const child = new AbortController();
  signal.addEventListener("abort", () => child.abort(), { signal: child.signal });
  if (signal.aborted) child.abort();
  return child;
}
