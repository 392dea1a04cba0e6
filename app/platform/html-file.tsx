type Props = { title: string; styles: string };

/** The head of an HTML file that loads nothing and runs no script. `styles` must hold no user's text. */
export function HtmlFileHead({ title, styles }: Props) {
  return (
    <head>
      <meta charSet="utf-8" />
      <meta name="viewport" content="width=device-width, initial-scale=1" />
      <meta httpEquiv="content-security-policy" content="default-src 'none'; style-src 'unsafe-inline'" />
      <title>{title}</title>
      {/* React would escape the quotes in the styles. */}
      <style dangerouslySetInnerHTML={{ __html: styles }} />
    </head>
  );
}
