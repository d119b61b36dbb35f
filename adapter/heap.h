/*
 * The class's malloc(), new, free() and delete. The specification gives a sent packet to the
 * system, but classes also send it again, free it, or send from the stack. So the heap knows its
 * blocks, ignores every other address, and frees a block only long after it was given up.
 */
#pragma once

/*
 * Each kind of released block waits in a queue of its own before it is freed, so that heavy DATA
 * traffic cannot cause the freeing of a PING that the class has sent and still uses.
 */
enum release { RELEASE_FREED, RELEASE_SENT_DATA, RELEASE_SENT_CONTROL, RELEASE_COUNT };

/* It is harmless to release a block twice, or an address that is not a block. */
void heap_release(void *memory, enum release how);
