-- A Wireshark dissector for GSR9999. Copy it into ~/.local/lib/wireshark/plugins/.
local gsr = Proto("gsr", "GSR9999")

local ETHERTYPE, FRAGMENT_ETHERTYPE = 0x88b5, 0x88b6
local HEADER_SIZE, FRAGMENT_HEADER_SIZE = 8, 10
local TYPES = { [0] = "DATA", "PING", "PONG", "DV", "LS", "DV_CHANGES", "LS_CHANGES", "GOODBYE" }
local MINIMUM_SIZES = { DATA = 8, PING = 8, PONG = 12, DV = 8, LS = 12, DV_CHANGES = 36,
	LS_CHANGES = 36, GOODBYE = 16 }
local RECEIPT_SIZE, DV_CHANGE_SIZE = 20, 12

local fields = {
	digest = ProtoField.bytes("gsr.digest", "Digest of the sender's offers"),
	type = ProtoField.uint8("gsr.type", "Type", base.DEC, TYPES),
	hops = ProtoField.uint8("gsr.hops", "Reserved, or hops so far"),
	size = ProtoField.uint16("gsr.size", "Size"),
	source = ProtoField.uint16("gsr.source", "Source"),
	destination = ProtoField.uint16("gsr.destination", "Destination"),
	payload = ProtoField.bytes("gsr.payload", "Payload"),
	timestamp = ProtoField.uint32("gsr.timestamp", "Timestamp (ms)"),
	sequence = ProtoField.uint32("gsr.sequence", "Sequence number"),
	id = ProtoField.uint32("gsr.entry.id", "Router"),
	cost = ProtoField.uint16("gsr.entry.cost", "Cost"),
	session = ProtoField.uint32("gsr.session", "Sender's session", base.HEX),
	peer_session = ProtoField.uint32("gsr.peer_session", "Receiver's session", base.HEX),
	update = ProtoField.uint32("gsr.update", "Update's serial number"),
	from = ProtoField.uint64("gsr.from", "Changes after version"),
	to = ProtoField.uint64("gsr.to", "Up to version"),
	acknowledged = ProtoField.uint64("gsr.acknowledged", "Acknowledged version"),
	seqno = ProtoField.uint32("gsr.entry.seqno", "Seqno"),
	request = ProtoField.uint32("gsr.entry.request", "Requested seqno"),
	age = ProtoField.uint32("gsr.age", "Age (ms)"),
	serial = ProtoField.uint16("gsr.fragment.serial", "Packet's serial number"),
	total = ProtoField.uint16("gsr.fragment.total", "Packet's size"),
	offset = ProtoField.uint16("gsr.fragment.offset", "Offset"),
	length = ProtoField.uint16("gsr.fragment.length", "Length"),
}
local malformed = ProtoExpert.new("gsr.malformed", "Malformed packet", expert.group.MALFORMED,
	expert.severity.ERROR)

gsr.fields = fields
gsr.experts = { malformed }
gsr.prefs.wide_entries = Pref.bool("8-byte DV entries", false, "As in the incremental profile")

local function add_entries(tree, bytes, first, size, wide)
	local entry_size, id_size, cost_size = 4, 2, 2
	if wide then
		entry_size, id_size, cost_size = 8, 4, 1
	end
	if (size - first) % entry_size ~= 0 then
		tree:add_proto_expert_info(malformed, "The entry list ends in mid-entry")
		return ""
	end
	for at = first, size - entry_size, entry_size do
		local id, cost = bytes(at, id_size), bytes(at + id_size, cost_size)
		local shown = cost:uint() == 0xffff and "infinite" or cost:uint()
		local entry = tree:add(bytes(at, entry_size), "Router " .. id:uint() .. ", cost " .. shown)
		entry:add(fields.id, id)
		entry:add(fields.cost, cost)
	end
	return string.format(", %d entries", (size - first) / entry_size)
end

-- Adds fields that follow each other, given as a name and a size each.
local function add_fields(tree, bytes, at, layout)
	for _, field in ipairs(layout) do
		tree:add(fields[field[1]], bytes(at, field[2]))
		at = at + field[2]
	end
end

-- The size of the change that begins there, or nil if it does not fit.
local function change_size(bytes, kind, at, size)
	if kind == "DV_CHANGES" then
		return at + DV_CHANGE_SIZE <= size and DV_CHANGE_SIZE or nil
	end
	local inner = at + 16 <= size and bytes(at + 6, 2):uint() or 0
	return inner >= MINIMUM_SIZES.LS and at + 4 + inner <= size and 4 + inner or nil
end

local function add_changes(tree, bytes, kind, size)
	local at, count = MINIMUM_SIZES[kind], 0
	add_fields(tree, bytes, HEADER_SIZE,
		{ { "session", 4 }, { "peer_session", 4 }, { "update", 4 }, { "from", 8 }, { "to", 8 } })
	while at < size do
		local length = change_size(bytes, kind, at, size)
		if not length then
			tree:add_proto_expert_info(malformed, "The list ends in mid-change")
			return ""
		elseif kind == "DV_CHANGES" and bytes(at, 2):uint() == bytes(4, 2):uint() then
			tree:add(fields.digest, bytes(at + 4, 8))
		elseif kind == "DV_CHANGES" then
			add_fields(tree:add(bytes(at, length), "Route to " .. bytes(at, 2):uint()), bytes, at,
				{ { "id", 2 }, { "cost", 2 }, { "seqno", 4 }, { "request", 4 } })
		else
			local change = tree:add(bytes(at, length), "Update of " .. bytes(at + 8, 2):uint())
			change:add(fields.age, bytes(at, 4))
			change:add(fields.sequence, bytes(at + 12, 4))
			add_entries(change, bytes, at + 16, at + length, false)
		end
		at, count = at + length, count + 1
	end
	return string.format(", %d changes", count)
end

-- Returns what to add to the summary line.
local function add_body(tree, bytes, kind, size)
	if kind == "DV" then
		return add_entries(tree, bytes, HEADER_SIZE, size, gsr.prefs.wide_entries)
	elseif kind == "LS" then
		tree:add(fields.sequence, bytes(HEADER_SIZE, 4))
		return ", sequence " .. bytes(HEADER_SIZE, 4):uint() ..
			add_entries(tree, bytes, HEADER_SIZE + 4, size, false)
	elseif kind == "DV_CHANGES" or kind == "LS_CHANGES" then
		return add_changes(tree, bytes, kind, size)
	elseif kind == "GOODBYE" then
		add_fields(tree, bytes, HEADER_SIZE, { { "session", 4 }, { "peer_session", 4 } })
	elseif kind == "PONG" and size == 12 + RECEIPT_SIZE and bytes(12, 4):string() == "GSRX" then
		tree:add(fields.timestamp, bytes(HEADER_SIZE, 4))
		add_fields(tree, bytes, 16, { { "session", 4 }, { "peer_session", 4 }, { "acknowledged", 8 } })
	elseif kind ~= "DATA" and size == HEADER_SIZE + 4 then
		tree:add(fields.timestamp, bytes(HEADER_SIZE, 4))
	elseif size > HEADER_SIZE then
		tree:add(fields.payload, bytes(HEADER_SIZE, size - HEADER_SIZE))
	end
	return ""
end

local function dissect_packet(tree, bytes, info)
	for _, field in ipairs({ { "type", 0, 1 }, { "hops", 1, 1 }, { "size", 2, 2 },
		{ "source", 4, 2 }, { "destination", 6, 2 } }) do
		tree:add(fields[field[1]], bytes(field[2], field[3]))
	end
	local kind, size = TYPES[bytes(0, 1):uint()], bytes(2, 2):uint()
	local summary = string.format("%s %d > %d", kind or "Unknown", bytes(4, 2):uint(),
		bytes(6, 2):uint())
	if not kind then
		tree:add_proto_expert_info(malformed, "Unknown type")
	elseif size < MINIMUM_SIZES[kind] or size > bytes:reported_len() then
		tree:add_proto_expert_info(malformed, "The size does not fit the type or the frame")
	elseif size <= bytes:len() then
		summary = summary .. add_body(tree, bytes, kind, size)
	end
	info.cols.info = summary
end

local function dissect_fragment(tree, bytes, info)
	for index, name in ipairs({ "serial", "total", "offset", "length" }) do
		tree:add(fields[name], bytes(2 * index, 2))
	end
	info.cols.info = string.format("Fragment of packet %d, at %d of %d bytes", bytes(2, 2):uint(),
		bytes(6, 2):uint(), bytes(4, 2):uint())
end

function gsr.dissector(bytes, info, root)
	local is_fragment = info.match_uint == FRAGMENT_ETHERTYPE
	local tree = root:add(gsr, bytes())
	info.cols.protocol = "GSR"
	if bytes:len() < (is_fragment and FRAGMENT_HEADER_SIZE or HEADER_SIZE) then
		tree:add_proto_expert_info(malformed, "Too short to hold a header")
	elseif is_fragment then
		dissect_fragment(tree, bytes, info)
	else
		dissect_packet(tree, bytes, info)
	end
end

DissectorTable.get("ethertype"):add(ETHERTYPE, gsr)
DissectorTable.get("ethertype"):add(FRAGMENT_ETHERTYPE, gsr)
