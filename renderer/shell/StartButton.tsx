import type { ButtonHTMLAttributes, ReactNode } from "react";
import { isSecondPress } from "../input/double-press.ts";

type Props = Omit<ButtonHTMLAttributes<HTMLButtonElement>, "onClick"> & { onClick: () => void };

/** A button that starts the robot, or allows that. The second half of a double press does not press it. */
export function StartButton({ onClick, ...rest }: Props): ReactNode {
  return <button {...rest} onClick={() => isSecondPress() || onClick()} />;
}
