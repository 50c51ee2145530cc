export type Fields = Readonly<Record<string, string | undefined>>;

const INPUTS = {
  userName: ["User name", "text"],
  fullName: ["Full name", "text"],
  email: ["E-mail", "email"],
  password: ["Password", "password"],
} as const;

const FORMS = {
  "/": ["Sign up", ["userName", "fullName", "email", "password"], '<a href="/leave">Erase my account</a>'],
  "/leave": ["Erase my account", ["userName", "password"], '<a href="/">Sign up</a>'],
} as const;

const escaped = (text: string): string => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

export function page(title: string, body: string = "", status: number = 200): Response {
  const html = `<!doctype html><html lang="en"><meta name="viewport" content="width=device-width">
<title>${escaped(title)}</title><h1>${escaped(title)}</h1>${body}</html>`;
  return new Response(html, {
    status,
    headers: { "content-type": "text/html; charset=utf-8", "cache-control": "no-store" },
  });
}

/** A form as it was filled in, less the password, with each error beside its field. */
export function form(path: keyof typeof FORMS, values: Fields = {}, errors: Fields = {}): Response {
  const [title, names, link] = FORMS[path];
  const rows = names.map((name) => {
    const [label, type] = INPUTS[name];
    const value = type === "password" ? "" : escaped(values[name] ?? "");
    const error = errors[name];
    const invalid = error ? ` aria-invalid="true" aria-describedby="${name}-error"` : "";
    const message = error ? ` <strong id="${name}-error">${escaped(error)}</strong>` : "";
    return `<p><label>${label} <input name="${name}" type="${type}" value="${value}"${invalid}></label>${message}</p>`;
  });
  const body = `<form method="post" novalidate>${rows.join("\n")}<button>${title}</button></form><p>${link}</p>`;
  return page(title, body, Object.keys(errors).length > 0 ? 422 : 200);
}
