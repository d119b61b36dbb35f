/* Joins the author's C++ to the adapter's C. */
#include <new>

extern "C" {
#include "adapter/class.h"
}
#include "Node.h"

/* The linker sends malloc() and free() to heap.c, so either may be paired with new or delete. */
void *operator new(size_t size)
{
	void *memory = malloc(size);

	if (!memory)
		throw std::bad_alloc();
	return memory;
}

void operator delete(void *memory) throw()
{
	free(memory);
}

void Node::set_alarm(RoutingProtocol *protocol, unsigned int duration_ms, void *data)
{
	system_set_alarm(protocol, duration_ms, data);
}

void Node::send(unsigned short port, void *packet, unsigned short size)
{
	system_send(port, packet, size);
}

unsigned int Node::time()
{
	return system_time();
}

RoutingProtocol::RoutingProtocol(Node *node) : sys(node)
{
}

RoutingProtocol::~RoutingProtocol()
{
}

void RoutingProtocol::init(unsigned short, unsigned short, eProtocolType)
{
}

void RoutingProtocol::handle_alarm(void *)
{
}

void RoutingProtocol::recv(unsigned short, void *, unsigned short)
{
}

static Node adapted_node;
static RoutingProtocol *adapted_class;

void class_init(uint16_t port_count, bool is_link_state)
{
	adapted_class->init(port_count, adapted_node.id, is_link_state ? P_LS : P_DV);
}

void class_handle_alarm(void *owner, void *data)
{
	(owner ? static_cast<RoutingProtocol *>(owner) : adapted_class)->handle_alarm(data);
}

void class_recv(uint16_t port, void *packet, uint16_t size)
{
	adapted_class->recv(port, packet, size);
}

/* It comes last, so that its macros cannot change the code above. */
#include "RoutingProtocolImpl.h"

void class_construct(uint16_t id)
{
	adapted_node.id = id;
	adapted_class = new RoutingProtocolImpl(&adapted_node);
}
