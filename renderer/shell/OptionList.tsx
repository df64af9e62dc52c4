import { autoUpdate, flip, offset, shift, size, useFloating } from "@floating-ui/react-dom";
import type { HTMLAttributes, ReactNode, Ref } from "react";
import { createPortal } from "react-dom";

const MARGIN_PX = 6;

type Props = HTMLAttributes<HTMLUListElement> & { anchor: HTMLElement; ref?: Ref<HTMLUListElement> };

/** The open list of a drop-down. It keeps to its screen's area, so that it never covers the emergency stop. */
export function OptionList({ anchor, ...list }: Props): ReactNode {
  const page = anchor.closest("main") ?? document.body;
  const area = { boundary: page, padding: MARGIN_PX };
  const { refs, floatingStyles } = useFloating({
    elements: { reference: anchor },
    placement: "bottom-start",
    strategy: "fixed",
    whileElementsMounted: autoUpdate,
    middleware: [
      offset(2),
      flip(area),
      shift(area),
      size({
        ...area,
        apply({ availableHeight, rects, elements: { floating } }) {
          Object.assign(floating.style, { maxHeight: `${availableHeight}px`, minWidth: `${rects.reference.width}px` });
        },
      }),
    ],
  });
  return createPortal(
    // A press on the list must leave the focus on the control that opened it.
    <div
      className="options"
      ref={(element) => refs.setFloating(element)}
      style={floatingStyles}
      onMouseDown={(event) => event.preventDefault()}
    >
      <ul {...list} />
    </div>,
    page,
  );
}
