"use strict";
/* Records the grid as it is seen, strokes and all. The browser encodes it. */
const FILMS = ["video/mp4;codecs=avc1", "video/webm;codecs=vp9", "video/webm", "video/mp4"];
const FILM_PIXELS = 1024, FILM_BITS_A_SECOND = 12e6, MOST_FILM_SECONDS = 300;
const filmType = window.MediaRecorder && FILMS.find((type) => MediaRecorder.isTypeSupported(type));
let film;

/** The cells in view, or the pixels of a volume's solid. */
const filmed = () => (state.solid ? { left: 0, top: 0, right: solidRoom()[0], bottom: solidRoom()[1] } : camera.window);

/** A film keeps its size, so a later view is fitted into it. */
function drawFilm() {
  if (!film) return;
  const { canvas, began } = film, context = canvas.getContext("2d"), { left, right, top, bottom } = filmed();
  const scale = Math.min(canvas.width / (right - left), canvas.height / (bottom - top));
  context.fillRect(0, 0, canvas.width, canvas.height);
  const x = (canvas.width - (left + right) * scale) / 2, y = (canvas.height - (top + bottom) * scale) / 2;
  if (state.solid) context.drawImage(solid, x, y, right * scale, bottom * scale);
  else drawPanels(context, camera.height === 1 ? { x, y: 0, scale, rowScale: canvas.height } : { x, y, scale });
  const seconds = Math.floor((performance.now() - began) / 1000);
  setText("record", `■ ${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`);
  if (seconds >= MOST_FILM_SECONDS) film.recorder.stop();
}

function startFilm() {
  const { left, right, top, bottom } = filmed(), fit = FILM_PIXELS / Math.max(right - left, bottom - top);
  const isLine = camera.height === 1 && !state.solid;
  const even = (cells) => 2 * Math.ceil((cells * (fit > 1 ? Math.floor(fit) : fit)) / 2);
  const canvas = element("canvas", { width: even(right - left), height: even(isLine ? (right - left) / 4 : bottom - top) }), parts = [];
  const recorder = new MediaRecorder(canvas.captureStream(30), { mimeType: filmType, videoBitsPerSecond: FILM_BITS_A_SECOND });
  const ticker = setInterval(drawFilm, 250);  // a stopped run sends no frames
  recorder.ondataavailable = ({ data }) => data.size && parts.push(data);
  recorder.onstop = () => {
    clearInterval(ticker);
    film = null;
    Object.assign(byId("record"), { textContent: "Record", ariaPressed: false });
    if (!parts.length) return setText("reading", "The browser recorded nothing. Record for longer.");
    download(new Blob(parts, { type: filmType }), `gpurd.${filmType.match(/mp4|webm/)[0]}`);
  };
  film = { canvas, recorder, parts, began: performance.now() };
  byId("record").ariaPressed = true;
  drawFilm();
  recorder.start(500);
}

on("state", drawFilm);
byId("record").disabled = !filmType;
byId("record").onclick = () => (film ? film.recorder.stop() : state && startFilm());
