// What the browser remembers. It may refuse to, and then nothing outlives the page.

export function recall(name) {
  try {
    return sessionStorage.getItem(`rrmon.${name}`) ?? localStorage.getItem(`rrmon.${name}`);
  } catch {
    return null;
  }
}

export function remember(name, value, lasting) {
  try {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(`rrmon.${name}`);
    if (value !== null) (lasting ? localStorage : sessionStorage).setItem(`rrmon.${name}`, value);
  } catch {
    // The caller still holds the value.
  }
}
