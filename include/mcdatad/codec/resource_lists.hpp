#pragma once

#include <string_view>

#include "mcdatad/base/fault.hpp"
#include "mcdatad/base/writer.hpp"

namespace mcdatad::codec {

// What MCData needs of an application/resource-lists+xml body (RFC 4826).
struct ResourceLists {
    std::size_t entries = 0;  // at any depth; a reference to entries elsewhere counts as one
    std::string_view first_uri;
    bool encrypted = false;
};

// `scratch` needs as much room as the document.
Fault read_resource_lists(std::string_view document, ResourceLists& lists, Writer& scratch);

}  // namespace mcdatad::codec
