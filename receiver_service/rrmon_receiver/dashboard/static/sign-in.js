import { get, setToken } from "./common/api.js";
import { h } from "./common/dom.js";

export class SignInView {
  title = "Sign in";

  constructor(onSignedIn) {
    const token = h("input", {
      type: "password",
      required: true,
      autofocus: true,
      autocomplete: "current-password",
    });
    const remember = h("input", { type: "checkbox" });
    const problem = h("p.problem", { role: "alert" });
    const onsubmit = async (event) => {
      event.preventDefault();
      setToken(token.value.trim(), remember.checked);
      try {
        await get("overview", { limit: 1 });
        onSignedIn();
      } catch (error) {
        problem.textContent = error.status === 401 ? "The receiver does not know this token." : error.message;
        setToken(null);
      }
    };
    this.element = h(
      "form.card.lone.narrow",
      { onsubmit },
      h("h1", "Sign in"),
      h(
        "label",
        "Token",
        token,
        h("small", "RRMON_READ_TOKEN to watch, or RRMON_TOKEN to start and stop too."),
      ),
      h("label.check", remember, "Stay signed in on this screen"),
      problem,
      h("button.primary", "Sign in"),
    );
  }
}
