// The browser's half of the upload button. It sends a piece each time that the kernel asks for one.
const PIECE_BYTES = 1_000_000;
const PATIENCE_MS = 10_000;
const NO_REPLY =
  "The file is not getting through. If cells are still running, it will go on when they finish. " +
  "Otherwise drag it into Jupyter's file browser, and set PATH to its name.";

function render({ model, el }) {
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const chooser = make("input", { type: "file", hidden: true });
  const button = make("button", { textContent: "Upload a trace", className: "jupyter-button" });
  const status = make("p", { role: "status" });
  el.append(chooser, button, status);
  let file, upload, timer;

  async function send(start) {
    status.textContent = `Sending ${file.name}: ${Math.floor((100 * start) / (file.size || 1))}%`;
    const piece = { upload, name: file.name, size: file.size, start };
    clearTimeout(timer);
    try {
      const content = await file.slice(start, start + PIECE_BYTES).arrayBuffer();
      timer = setTimeout(() => (status.textContent = NO_REPLY), PATIENCE_MS);
      model.send(piece, undefined, [content]);
    } catch (error) {
      status.textContent = `Not saved: ${error.message}`;
    }
  }

  button.onclick = () => chooser.click();
  chooser.onchange = () => {
    if (!chooser.files.length) return;
    [file, upload] = [chooser.files[0], Math.random()];
    chooser.value = ""; // so that the same file can be chosen again
    send(0);
  };
  model.on("msg:custom", (reply) => {
    if (reply.upload !== upload) return;
    clearTimeout(timer);
    if (reply.message) status.textContent = reply.message;
    else send(reply.received);
  });
}

export default { render };
