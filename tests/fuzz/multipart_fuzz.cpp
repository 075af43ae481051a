// MIME bodies and base64. An input is a header section and a body.
#include "mcdatad/sip/multipart.hpp"
#include "octet_oracle.hpp"
#include "target.hpp"

namespace mcdatad::testing_support {
namespace {

Fault read_entity(std::string_view text, sip::Parts& parts, Writer& scratch) {
    sip::Message message;
    const Fault fault = message.headers.parse(text, scratch);
    message.body = text;
    return fault ? fault : sip::read_parts(message, parts, scratch);
}

void write_entity(Writer& out, const sip::Parts& parts) {
    std::vector<std::string_view> contents;
    for (const sip::Part& part : parts) {
        contents.push_back(part.content);
    }
    sip::MultipartWriter writer(contents, 1);
    out << "Content-Type: multipart/mixed;boundary=" << writer.boundary() << "\r\n\r\n";
    for (const sip::Part& part : parts) {
        writer.open_part(out, part);
        out << part.content;
    }
    writer.close(out);
}

}  // namespace

void check_input(std::string_view input) {
    check_base64(input.substr(input.rfind(':') + 1));

    Scratch scratch(input.size());
    sip::Parts parts;
    const Fault fault = read_entity(input, parts, scratch);
    require(!scratch.overflowed(), "scratch space of the input's size is enough");
    if (fault || parts.empty()) {
        return;
    }
    Scratch out(input.size() + 100 * (parts.size() + 1));
    write_entity(out, parts);
    Scratch no_scratch(0);
    sip::Parts again;
    require_sound(read_entity(out.view(), again, no_scratch), "the body that we write");
    require_equal(again.size(), parts.size(), "the number of parts");
    for (std::size_t i = 0; i < parts.size(); ++i) {
        require(lies_in(parts[i].content, input) || lies_in(parts[i].content, scratch.view()),
                "content is a view");
        require_equal(again[i].content, parts[i].content, "the content");
        require_equal(again[i].content_type, parts[i].content_type, "Content-Type");
        require_equal(again[i].content_id, parts[i].content_id, "Content-ID");
        require_equal(again[i].disposition, parts[i].disposition, "Content-Disposition");
    }
}

}  // namespace mcdatad::testing_support
