/* Shows the embedded document in the view that one of its keys names. */

function showDocument() {
    const main = document.querySelector("main");
    try {
        const doc = JSON.parse(document.getElementById("document").textContent);
        const [, view] = [...VIEWS].find(([key]) => doc[key] != null);
        main.replaceChildren(el("div", view(doc)));
        charts.draw();
    } catch (error) {
        main.prepend(el("p.notice.error", `This report cannot be shown in full: ${error.message}`));
        throw error;
    }
}

document.head.append(stagePalette());
showDocument();
/* A canvas does not follow the style sheet's colours by itself. */
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", showDocument);
