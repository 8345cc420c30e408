// Sends each form with a `data-call`, such as "PATCH /channels/final", to the API.

const SECRETS = {
  line: ["Paste this where the game runs", "It holds the publishing key, which is shown only this once."],
  link: ["Send this link to the user", "It works once, within a week, for choosing a password."],
  page: ["Send this link to observers", "Its token also works for RTSP and HLS, until it expires."],
  token: ["Your API token", "It is shown only this once."],
};

const dialog = document.querySelector("dialog");

export async function call(method, path, body) {
  const headers = { "Content-Type": "application/json", "X-CSRF-Token": document.querySelector("[name=csrf]")?.content ?? "" };
  const response = await fetch(`/api/v1${path}`, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
    throw new Error("the server does not answer: try again");
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(answer.error ?? `the server answers with status ${response.status}`);
  return answer;
}

function valueOf(field) {
  if (field.type === "checkbox") {
    const ticked = [...field.form.elements].filter((one) => one.name === field.name && one.checked);
    return "list" in field.dataset ? ticked.map((one) => one.value) : field.checked;
  }
  if ("list" in field.dataset) return field.value.split(/[\s,]+/).filter(Boolean);
  if (field.type === "number" || "number" in field.dataset) return field.value ? Number(field.value) : null;
  return field.type === "url" || "optional" in field.dataset ? field.value || null : field.value;
}

// A change holds only what was touched, so it cannot undo another admin's.
function bodyOf(form, method) {
  const fields = [...form.elements].filter((field) => field.name && (method !== "PATCH" || "touched" in field.dataset));
  return { ...JSON.parse(form.dataset.body ?? "{}"), ...Object.fromEntries(fields.map((one) => [one.name, valueOf(one)])) };
}

function say(parent, className, role, text) {
  const line = Object.assign(document.createElement("p"), { className, role });
  parent.append(line);
  line.textContent = text[0].toUpperCase() + text.slice(1);
  return line;
}

function reveal(key, secret) {
  [dialog.querySelector("h2").textContent, dialog.querySelector("p").textContent] = SECRETS[key];
  dialog.querySelector("pre").textContent = secret;
  dialog.showModal();
}

document.addEventListener("input", ({ target }) => (target.dataset.touched = ""));

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.dataset.call) return;
  event.preventDefault();
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
  const [[method, path], button] = [form.dataset.call.split(" "), form.querySelector("button")];
  form.querySelector(".complaint")?.remove();
  button.disabled = true;
  try {
    const answer = await call(method, path, bodyOf(form, method));
    const secret = Object.keys(SECRETS).find((key) => answer[key]);
    if (secret) reveal(secret, answer[secret]);
    else if (form.dataset.then) location.assign(form.dataset.then.replace("{name}", encodeURIComponent(answer.name)));
    else {
      sessionStorage.notice = "Done";
      location.reload();
    }
  } catch (error) {
    say(form, "complaint", "alert", error.message);
  }
  button.disabled = false;
});

dialog.addEventListener("close", () => location.reload());

document.querySelector("#copy").addEventListener("click", async ({ target }) => {
  const secret = dialog.querySelector("pre");
  getSelection().selectAllChildren(secret);
  // The clipboard's own interface exists only over HTTPS and on localhost.
  await (navigator.clipboard?.writeText(secret.textContent) ?? document.execCommand("copy"));
  target.textContent = "Copied";
});

if (sessionStorage.notice) {
  const line = say(document.body, "notice", "status", sessionStorage.notice);
  sessionStorage.removeItem("notice");
  setTimeout(() => line.remove(), 2500);
}
