"use strict";
/* An image that is dropped, pasted or chosen. Only its bytes are sent, and the server reads them. */
const PREVIEW_PIXELS = 140;
const USES = { start: "The start", mask: "A mask", scale: "The scale", grain: "A grain" };
const LIMITS = `${DATA.limits.kinds}, up to ${DATA.limits.bytes / 1e6} MB and ${DATA.limits.pixels / 1e6} megapixels.`;

function showDropVerdict(text, isFault = false) {
  setText("drop-verdict", text);
  byId("drop-verdict").classList.toggle("fault", isFault);
}

async function postImage(file, use) {
  showDropVerdict("Reading…");
  const query = new URLSearchParams({ ...use, invert: byId("invert").checked });
  try {
    const response = await request(`/image${location.search}&${query}`, { method: "POST", body: file });
    const reply = response.ok ? await response.json() : { text: await response.text() };
    if (reply.is_taken) byId("drop").close();
    else showDropVerdict(reply.text, true);
  } catch {
    showDropVerdict("The file or gpurd can't be reached, so nothing has changed.", true);
  }
}

async function offerImage(file) {
  if (!file || !panel) return;
  const isTooLarge = file.size > DATA.limits.bytes;
  const button = (text, use) => element("button", { disabled: isTooLarge, onclick: () => postImage(file, use) }, text);
  byId("uses").replaceChildren(
    ...Object.entries(USES).map(([use, text]) => button(text, { use })),
    ...panel.sliders.map(({ name, label }) => button(label, { use: "parameter", parameter: name })),
  );
  showDropVerdict(isTooLarge ? `That file is too large. Use ${LIMITS}` : `White is seeded, inside, or high. ${LIMITS}`, isTooLarge);
  byId("preview").hidden = true;
  if (!byId("drop").open) byId("drop").showModal();
  const small = !isTooLarge && await createImageBitmap(file, { resizeHeight: PREVIEW_PIXELS, resizeQuality: "medium" }).catch(() => null);
  if (!small) return;  // the browser reads fewer kinds than gpurd does
  const shrink = Math.min(1, (2 * PREVIEW_PIXELS) / small.width), sides = [small.width, small.height].map((side) => Math.ceil(side * shrink));
  const context = sized(byId("preview"), ...sides);
  context.reset();
  context.drawImage(small, 0, 0, ...sides);
  byId("preview").hidden = false;
}

for (const name of ["dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", name === "dragover");
    if (name === "drop") offerImage(event.dataTransfer.files[0]);
  });
}
addEventListener("paste", (event) => isTyped(event) || offerImage(event.clipboardData.files[0]));
byId("open").onclick = () => byId("file").click();
byId("file").onchange = ({ target }) => {
  offerImage(target.files[0]);
  target.value = "";  // so that the same file can be chosen again
};
byId("invert").onchange = ({ target }) => (byId("preview").style.filter = target.checked ? "invert(1)" : "");
byId("drop-cancel").onclick = () => byId("drop").close();
