(() => {
  const TRAIL_SECONDS = 8;
  const player = document.getElementById("playback");
  const [button, slider, clock, speed, data] = ["button", "input", "output", "select", "script"]
    .map((tag) => player.querySelector(tag));
  const frames = JSON.parse(data.textContent);
  const time = frames.time, last = time.length - 1;
  let request = null;

  function trace(path, points = []) {
    const moves = points.map((point, i) => (point ? (points[i - 1] ? "L" : "M") + point : ""));
    path.setAttribute("d", moves.join(""));
  }

  function show(step) {
    for (const shape of player.querySelectorAll("[data-shape]")) {
      const row = frames[shape.dataset.shape]?.[step];
      shape.setAttribute("visibility", row ? "visible" : "hidden");
      if (!row) continue;
      const [x, y, rx = 0, ry = 0, angle = 0] = row;
      const attributes = { rx, ry, transform: `translate(${x} ${y}) rotate(${angle})` };
      for (const name in attributes) shape.setAttribute(name, attributes[name]);
    }
    const first = time.findIndex((t) => t >= time[step] - TRAIL_SECONDS);
    for (const trail of player.querySelectorAll("[data-trail]")) {
      trace(trail, frames[trail.dataset.trail]?.slice(first, step + 1));
    }
    player.querySelector("[data-nobody]")
      .setAttribute("visibility", frames.nobody[step] ? "visible" : "hidden");
    slider.value = step;
    clock.value = `${time[step].toFixed(1)} s`;
  }

  function pause() {
    cancelAnimationFrame(request);
    request = null;
    button.textContent = "Play";
  }

  function play() {
    let step = +slider.value === last ? 0 : +slider.value, now = time[step], before;
    button.textContent = "Pause";
    request = requestAnimationFrame(function advance(stamp) {
      now += (speed.value * (stamp - (before ?? stamp))) / 1000;
      before = stamp;
      while (step < last && time[step + 1] <= now) step++;
      show(step);
      if (step === last) pause();
      else request = requestAnimationFrame(advance);
    });
  }

  button.onclick = () => (request === null ? play() : pause());
  slider.oninput = () => { pause(); show(+slider.value); };
  trace(player.querySelector("[data-whole]"), frames.estimate);
  show(0);
})();
