// The reason for a change, which goes into the audit trail.
import { session } from '../core/session.js';
import { field, textInput } from './controls.js';

export function reasonField() {
  const input = textInput({ class: 'reason', maxlength: String(session.info.maxReasonLength) });
  return { element: field('Reason', input, 'Optional; kept in the audit trail'), given: () => input.value.trim() };
}
