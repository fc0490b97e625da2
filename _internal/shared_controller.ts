import { controllers } from "./scope.ts";
import { createInbox, ON_WORKERD } from "./workerd.ts";

/** An `AbortController` that any request on workerd may abort. */
function createSharedController(): AbortController {
  const controller = new AbortController();
  const inbox = createInbox();
  const abort = controller.abort.bind(controller);
  controller.abort = (reason) => {
    try {
      abort(reason);
    } catch {
      inbox(() => abort(reason));
    }
  };
  return controller;
}

/**
 * From now on, one request may cancel the task of another. What can do so calls
 * this first, which keeps the code out of the bundles of all that cannot.
 */
export function shareControllers(): void {
  if (ON_WORKERD) controllers.create = createSharedController;
}
