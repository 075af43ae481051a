#include "mcdatad/base/mailbox.hpp"

#include <boost/lockfree/spsc_queue.hpp>

#include "mcdatad/base/limits.hpp"

namespace mcdatad {
namespace {

struct Envelope {
    Peer peer;
    std::uint32_t size;
    MailKind kind;
};

// The queue moves whole cache lines, which keeps the two cores from sharing one in mid-mail.
struct alignas(64) Line {
    char bytes[64];
};
static_assert(sizeof(Envelope) <= sizeof(Line));

constexpr std::size_t lines_for(std::size_t bytes) {
    return (sizeof(Envelope) + bytes + sizeof(Line) - 1) / sizeof(Line);
}

char* bytes_of(std::vector<Line>& lines) {
    return reinterpret_cast<char*>(lines.data());
}

}  // namespace

struct Mailbox::State {
    explicit State(std::size_t capacity) : queue(capacity / sizeof(Line)) {}

    boost::lockfree::spsc_queue<Line> queue;
    std::vector<Line> outgoing = std::vector<Line>(lines_for(max_mail_bytes));
    std::vector<Line> incoming = std::vector<Line>(lines_for(max_mail_bytes));
};

Mailbox::Mailbox(std::size_t capacity) : state_(std::make_unique<State>(capacity)) {
    // One lap makes the ring resident now and not under load.
    while (post({})) {
    }
    while (collect()) {
    }
}
Mailbox::Mailbox(Mailbox&&) noexcept = default;
Mailbox& Mailbox::operator=(Mailbox&&) noexcept = default;
Mailbox::~Mailbox() = default;

bool Mailbox::has_room(std::size_t bytes) const {
    return state_->queue.write_available() >= lines_for(bytes);
}

bool Mailbox::post(const Mail& mail) {
    if (mail.bytes.size() > max_mail_bytes || !has_room(mail.bytes.size())) {
        return false;
    }
    // One push publishes the whole mail, so the reader never sees half of it.
    const Envelope envelope{mail.peer, static_cast<std::uint32_t>(mail.bytes.size()), mail.kind};
    char* out = bytes_of(state_->outgoing);
    std::memcpy(out, &envelope, sizeof envelope);
    mail.bytes.copy(out + sizeof envelope, mail.bytes.size());
    state_->queue.push(state_->outgoing.data(), lines_for(mail.bytes.size()));
    return true;
}

std::optional<Mail> Mailbox::collect() {
    if (state_->queue.read_available() == 0) {
        return std::nullopt;
    }
    Envelope envelope{};
    std::memcpy(static_cast<void*>(&envelope), state_->queue.front().bytes, sizeof envelope);
    state_->queue.pop(state_->incoming.data(), lines_for(envelope.size));
    return Mail{envelope.kind, envelope.peer, {bytes_of(state_->incoming) + sizeof envelope, envelope.size}};
}

Exchange::Exchange(unsigned workers) : workers_(workers) {
    for (unsigned pair = 0; pair < (workers + 1) * workers + workers * (workers - 1); ++pair) {
        boxes_.emplace_back(limits::mailbox_bytes);
    }
}

}  // namespace mcdatad
