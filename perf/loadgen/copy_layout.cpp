#include "copy_layout.hpp"

#include <stdexcept>

namespace mcdatad::load {

CopyLayout::CopyLayout(std::string_view copy, const Reply& reply, const NamePattern& recipient,
                       const char* message_id, RunMark mark)
    : size_(copy.size()),
      digits_at_(copy.find(' ') + 1 + recipient.digits_at()),
      digits_(recipient.digits()),
      message_id_at_(static_cast<std::size_t>(message_id - copy.data())),
      mark_(mark),
      reply_(reply) {
    constexpr std::size_t line_end = 2;
    pin(copy, 0, digits_at_);
    pin(copy, digits_at_ + digits_, copy.find('\n') + 1);
    for (const Reply::Line& line : reply.echoed_lines()) {
        pin(copy, line.at - line_end, line.at + line.name_size);
        pin(copy, line.at + line.size - line_end, line.at + line.size);
    }
}

// Ranges come in order. A word read here stays inside the copy, since a body follows the headers.
void CopyLayout::pin(std::string_view copy, std::size_t begin, std::size_t end) {
    for (std::size_t at = begin; at < end; ++at) {
        if (anchors_.empty() || at >= anchors_.back().at + sizeof(std::uint64_t)) {
            if (anchors_.full()) {
                throw std::runtime_error("a copy's start line and header names are too long to learn");
            }
            anchors_.push_back({at, load_word(copy.data() + at), 0});
        }
        Anchor& anchor = *(anchors_.end() - 1);
        anchor.mask |= at >= anchor.at ? std::uint64_t{0xff} << (8 * (at - anchor.at)) : 0;
    }
}

}  // namespace mcdatad::load
