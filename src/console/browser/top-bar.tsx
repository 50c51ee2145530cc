import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Query } from "../contract.ts";
import { linkHere, linkTo } from "./data/address.ts";
import { Icon } from "./parts/icon.tsx";
import { QueryForm, TextField } from "./parts/query-form.tsx";

const THEMES = ["auto", "light", "dark"];
const THEME_KEY = "varve-theme";

function ThemeButton(): VNode {
  const [theme, setTheme] = useState(() => localStorage.getItem(THEME_KEY) ?? "auto");
  useLayoutEffect(() => {
    document.documentElement.dataset.theme = theme;
    localStorage.setItem(THEME_KEY, theme);
  }, [theme]);
  const next = THEMES[(THEMES.indexOf(theme) + 1) % THEMES.length] as string;
  return (
    <button type="button" class="theme" aria-label={`Theme: ${theme}`} onClick={() => setTheme(next)}>
      <Icon name="theme" />
      <span>{theme}</span>
    </button>
  );
}

export function TopBar({ query }: { readonly query: Query }): VNode {
  const search = useRef<HTMLInputElement | null>(null);
  useEffect(() => {
    const focusSearch = (event: KeyboardEvent): void => {
      const typing = (event.target as Element).matches("input:not([type=range]), textarea, select");
      if (event.key !== "/" || typing || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      search.current?.focus();
      search.current?.select();
    };
    addEventListener("keydown", focusSearch);
    return () => removeEventListener("keydown", focusSearch);
  }, []);
  return (
    <header class="top-bar">
      <QueryForm label="Search" class="search" link={(fields) => linkTo("find", fields)}>
        <Icon name="find" />
        <TextField
          label="Find an id"
          name="id"
          value=""
          placeholder="Find an id or a correlation id"
          inputRef={search}
        />
        <kbd>/</kbd>
      </QueryForm>
      <QueryForm label="Choose whose data to show" class="tenant" link={linkHere}>
        <TextField label="Tenant" name="tenant" value={query.tenant} placeholder="none" eager />
      </QueryForm>
      <ThemeButton />
    </header>
  );
}
