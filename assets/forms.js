// Sends forms and uploads, and shows their progress and their mistakes.
(function () {
  "use strict";
  const HEADERS = { "X-Requested-With": "fieldrel" };
  const app = () => dash_clientside.fieldrel;
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

  function showProgress(form, text, done) {
    const bar = make("progress", { max: 1, ariaLabel: text });
    if (done !== undefined) bar.value = done;
    form.querySelector(".form-status").replaceChildren(bar, make("span", { textContent: text }));
  }

  function showError(form, text, fieldName) {
    const field = fieldName && form.elements?.[fieldName];
    const message = make("div", { textContent: text, className: field ? "field-error" : "notice error", role: "alert" });
    form.querySelector(".form-status").replaceChildren(...(field ? [] : [message]));
    field?.closest(".option, td").append(message);
    field?.focus();
  }

  // An answer is one JSON object or, from an import, one on each line.
  async function* answers(response) {
    if (!response.headers.get("Content-Type")?.includes("json")) throw new Error(`status ${response.status}`);
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", next; !(next = await reader.read()).done; ) {
      const lines = (rest + next.value).split("\n");
      rest = lines.pop();
      yield* lines.map((line) => JSON.parse(line));
    }
  }

  // An address that ends in the page's own options gets what is typed in their fields now, which the page may not have yet.
  function withTypedOptions(address) {
    const url = new URL(address, location.href);
    if (!url.searchParams.has("upload")) return address;
    for (const entry of document.querySelectorAll(".entry[data-key], .entry [data-key]")) {
      const input = entry.querySelector("input") ?? entry;
      url.searchParams.set(entry.dataset.key, input.value);
    }
    return url.href;
  }

  async function send(form) {
    showProgress(form, "Working");
    const body = new URLSearchParams(new FormData(form));
    for await (const answer of answers(await fetch(withTypedOptions(form.dataset.post), { method: "POST", headers: HEADERS, body }))) {
      if (answer.error) return showError(form, answer.error, answer.field);
      if (answer.stage) showProgress(form, answer.stage, answer.done);
      if (answer.go) {
        form.querySelector(".form-status").replaceChildren();
        if (!answer.go.includes("#")) scrollTo(0, 0);
        return answer.reload ? location.assign(answer.go) : app().go(answer.go);
      }
    }
    throw new Error("the answer was cut short");
  }

  document.addEventListener("submit", async (event) => {
    const form = event.target.closest("form[data-post]");
    if (!form) return;
    event.preventDefault();
    if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
    const button = form.querySelector("[type=submit]");
    form.querySelectorAll(".field-error").forEach((each) => each.remove());
    button.disabled = true;
    await send(form).catch((error) => showError(form, `The server did not answer (${error.message}). Reload to see whether this was stored.`));
    button.disabled = false;
  });

  // Unlike fetch, XMLHttpRequest tells how much of a body has been sent.
  function upload(form, file, more) {
    return new Promise((resolve, reject) => {
      const request = new XMLHttpRequest();
      request.open("POST", `${app().root()}data/uploads?${new URLSearchParams({ name: file.name, ...more })}`);
      Object.entries(HEADERS).forEach(([name, value]) => request.setRequestHeader(name, value));
      request.responseType = "json";
      request.upload.onprogress = (event) => showProgress(form, `Uploading ${file.name}`, event.loaded / (event.total || 1));
      request.onloadend = () =>
        request.response?.upload ? resolve(request.response.upload) : reject(new Error(request.response?.error || `${file.name} could not be uploaded.`));
      request.send(file);
    });
  }

  async function uploadAll(drop, files, more) {
    const [form, limit, query] = [drop.closest(".form"), Number(drop.dataset.limitMb), new URLSearchParams()];
    try {
      const large = files.find((file) => file.size > limit * 1e6);
      if (large) throw new Error(`${large.name} is over the upload limit of ${limit} MB. Zip it, or load it with the command fieldrel import.`);
      for (const file of files) query.append("upload", await upload(form, file, more));
      showProgress(form, "Checking the rows");
      app().go(`${app().root()}data?${query}`);
    } catch (error) {
      showError(form, error.message);
    }
  }

  document.addEventListener("submit", (event) => {
    const form = event.target.closest("form.paste");
    if (!form) return;
    event.preventDefault();
    let text = form.elements.cells.value;
    if (!/\S.*\n\s*\S/.test(text)) return showError(form, "Paste a row of headings and at least one row of cells.");
    // One column has no tabs, and the comma of 1,250 must not be taken for the mark between two cells.
    if (!text.includes("\t") && !/^.*[,;|]/.test(text)) text = text.replace(/$/gm, "\t");
    uploadAll(form, [new File([text], "The pasted table")], { pasted: true });
  });

  function activate(drop) {
    const input = make("input", { type: "file", multiple: true });
    input.onchange = () => input.files.length && uploadAll(drop, [...input.files]).then(() => (input.value = ""));
    drop.ondragover = (event) => event.preventDefault();
    drop.ondrop = (event) => {
      event.preventDefault();
      if (event.dataTransfer.files.length) uploadAll(drop, [...event.dataTransfer.files]);
    };
    drop.append(input);
  }

  // Dash's own upload control would hold the whole file in memory, and it has no plain file input.
  const drops = document.getElementsByClassName("drop");
  new MutationObserver(() => [...drops].filter((drop) => !drop.querySelector("input")).forEach(activate))
    .observe(document.documentElement, { childList: true, subtree: true });
})();
