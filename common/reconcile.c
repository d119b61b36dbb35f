#include "common/reconcile.h"

#include <errno.h>
#include <string.h>

#include "common/text/log.h"

bool reconcile(struct reconciler *reconciler, const struct expectation *list, void *subject)
{
	for (uint32_t bit = 1; list && list->check; list++, bit <<= 1) {
		const enum finding finding = list->check(subject);

		if (finding == REPAIRED || finding == LOST)
			log_warning("%s %s: %s; %s", reconciler->kind, reconciler->name,
				    list->otherwise,
				    finding == LOST ? "it will be set up afresh"
						    : "that is repaired");
		if (finding == BROKEN && !(reconciler->broken & bit))
			log_warning("%s %s: %s, and that cannot be repaired: %s", reconciler->kind,
				    reconciler->name, list->otherwise, strerror(errno));
		if (finding != UNKNOWN)
			reconciler->broken =
				(reconciler->broken & ~bit) | (finding == BROKEN ? bit : 0);
		if (finding == LOST)
			return false;
	}
	return true;
}
