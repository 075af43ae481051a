#include "mcdatad/codec/resource_lists.hpp"

#include "mcdatad/base/text.hpp"
#include "mcdatad/codec/xml_encryption.hpp"

namespace mcdatad::codec {

Fault read_resource_lists(std::string_view document, ResourceLists& lists, Writer& scratch) {
    lists = {};
    XmlReader reader(document, scratch);
    for (XmlReader::Event event{}; (event = reader.next()) != XmlReader::Event::done;) {
        if (event != XmlReader::Event::start) {
            continue;
        }
        const bool ours = same(reader.name().space, "urn:ietf:params:xml:ns:resource-lists");
        const std::string_view name = ours ? reader.name().local : std::string_view{};
        if (reader.depth() == 1 && name != "resource-lists") {
            return "Not a resource-lists document";
        }
        lists.encrypted = lists.encrypted || starts_encrypted(reader);
        if ((name == "entry" || name == "entry-ref" || name == "external") && ++lists.entries == 1 &&
            name == "entry") {
            lists.first_uri = trim(reader.attribute("uri"));
        }
    }
    return reader.fault();
}

}  // namespace mcdatad::codec
