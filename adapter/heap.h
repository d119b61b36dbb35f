/*
 * The class's malloc(), new, free() and delete. The specification gives a sent packet to the
 * system, but classes also send it again, free it, or send from the stack. So the heap knows its
 * blocks, ignores every other address, and frees a block only long after it was given up.
 */
#pragma once

/* Each has a queue of its own, so that a flow of DATA cannot push out a PING that a class keeps. */
enum release { RELEASE_FREED, RELEASE_SENT_DATA, RELEASE_SENT_CONTROL, RELEASE_COUNT };

/* Takes any address, any number of times. */
void heap_release(void *memory, enum release how);
