// Shows the view that the address names, and keeps it current.

import { hasToken, onUnauthorised, setToken } from "./common/api.js";
import { icon } from "./common/icons.js";
import { Poller } from "./common/poller.js";
import { initTheme } from "./common/theme.js";
import { DeliveryView } from "./delivery/view.js";
import { initMonitorForm } from "./monitor-form.js";
import { SignInView } from "./sign-in.js";
import { WallView } from "./wall/view.js";

const byId = (id) => document.getElementById(id);
const poller = new Poller(byId("notice"));
let view = null;

// A view has an `element` and a `title`. It may have `refresh(signal)`, which answers with the milliseconds
// until it wants the next call, and `close()`.
function show(next) {
  const isFirst = view === null;
  view?.close?.();
  view = next;
  byId("view").replaceChildren(view.element);
  byId("sign-out").hidden = !hasToken();
  byId("monitor").hidden = view instanceof SignInView;
  document.title = `${view.title} · rrmon`;
  if (!isFirst) byId("view").focus({ preventScroll: true });
  view.element.querySelector("[autofocus]")?.focus();
  window.scrollTo(0, 0);
  poller.follow(view);
}

function route() {
  const id = location.hash.match(/^#\/deliveries\/(\w[\w.:-]*)$/)?.[1];
  show(id ? new DeliveryView(id, () => poller.hurry()) : new WallView());
}

function signOut() {
  setToken(null);
  byId("monitor-dialog").close();
  if (!(view instanceof SignInView)) show(new SignInView(route));
}

function tick() {
  byId("clock").textContent = new Date().toLocaleTimeString([], { hourCycle: "h23" });
  setTimeout(tick, 1000 - (Date.now() % 1000));
}

byId("theme").append(icon("theme"));
byId("sign-out").addEventListener("click", signOut);
window.addEventListener("hashchange", route);
initTheme(byId("theme"));
initMonitorForm(byId("monitor"), byId("monitor-dialog"));
onUnauthorised(signOut);
tick();
route();
