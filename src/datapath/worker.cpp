#include "mcdatad/datapath/worker.hpp"

#include <x86intrin.h>

#include "mcdatad/base/allocator.hpp"
#include "mcdatad/service/steering.hpp"

namespace mcdatad::datapath {
namespace {

// Each copy sent brings a response back, so a round must be able to receive more than it sends.
constexpr unsigned bursts_per_step = 4;
constexpr unsigned mails_per_step = 128;

// A sleeping worker wakes often at first, since traffic comes in runs.
constexpr std::chrono::microseconds short_sleep{50};
constexpr std::chrono::microseconds long_sleep{1000};
constexpr unsigned short_sleeps = 100;

}  // namespace

Worker::Worker(const service::Node& node, Link& link, Post& post, Counters& counters)
    : node_(node),
      link_(link),
      post_(post),
      counters_(counters),
      now_(steady_now()),
      directory_reader_(node.directory().reader(post.self())),
      engine_(node, post, *this, counters, now_),
      stream_buffer_(limits::message_bytes) {}

void Worker::run(const std::atomic<Order>& order, std::atomic<Order>& finished, bool sleep_when_idle) {
    const std::uint64_t* allocated = thread_allocated_bytes();
    const std::uint64_t allocated_at_start = allocated != nullptr ? *allocated : 0;
    unsigned idle_steps = 0;
    for (Order current{}; (current = order.load(std::memory_order_relaxed)) != Order::stop;) {
        const std::uint64_t started = __rdtsc();
        if (step(steady_now())) {
            counters_.add(Counter::worker_busy_cycles, __rdtsc() - started);
            idle_steps = 0;
        } else if (sleep_when_idle) {
            idle_steps = std::min(idle_steps + 1, short_sleeps);
            link_.sleep(idle_steps < short_sleeps ? short_sleep : long_sleep);
        } else {
            _mm_pause();
        }
        if (allocated != nullptr) {
            counters_.set(Counter::worker_heap_bytes, *allocated - allocated_at_start);
        }
        if (current != Order::run) {
            engine_.begin_drain();
            if (current == Order::abandon) {
                engine_.abandon();
            }
            finished.store(engine_.idle() ? current : Order::run, std::memory_order_release);
        }
    }
    step(steady_now());
}

bool Worker::step(Millis now) {
    if (now != now_) {
        now_ = now;
        link_.tick(now);
    }
    bool busy = false;
    for (unsigned burst = 0; burst < bursts_per_step; ++burst) {
        const Link::Received received = link_.receive(*this, now);
        busy = busy || received != Link::Received::nothing;
        if (received != Link::Received::full_burst) {
            break;
        }
    }
    busy = read_mail(now) || busy;
    busy = engine_.poll(now) || busy;
    link_.flush();
    directory_reader_.quiesce();
    return busy;
}

bool Worker::read_mail(Millis now) {
    bool any = false;
    for (unsigned core = 0; core <= post_.control(); ++core) {
        for (unsigned count = 0; core != post_.self() && count < mails_per_step; ++count) {
            // Nobody repeats a request on a stream, so it waits until its answer is sure to fit.
            if (core == post_.control() && !post_.has_room(core, Mailbox::max_mail_bytes)) {
                break;
            }
            const std::optional<Mail> mail = post_.collect(core);
            if (!mail) {
                break;
            }
            any = true;
            if (mail->kind == MailKind::sip_out) {
                counters_.add(Counter::drop_answer_no_room,
                              link_.send(mail->peer, mail->bytes, Use::answer) ? 0 : 1);
            } else if (!engine_.on_mail(*mail, now)) {
                link_.on_mail(*mail, *this, now);
            }
        }
    }
    return any;
}

// One SIP core is one 5-tuple, which RSS cannot spread.
void Worker::on_datagram(std::string_view message, const Peer& source, Millis now) {
    const bool steer = post_.workers() > 1 && node_.listens_to(source.remote.address);
    const unsigned owner = steer ? service::owner_of(message, post_.workers(), post_.self()) : post_.self();
    if (owner == post_.self()) {
        engine_.receive(message, source, now);
    } else if (post_.send(owner, {MailKind::sip_in, source, message})) {
        counters_.add(Counter::messages_steered);
    }
}

char* Worker::claim(const Peer& to, std::size_t size, Use use) {
    if (to.transport == Transport::udp) {
        return link_.claim(to, size, use);
    }
    // Requests leave half of the mailbox to answers and to frames for the kernel.
    if (!post_.has_room(post_.control(), size + (use == Use::request ? limits::mailbox_bytes / 2 : 0))) {
        return nullptr;
    }
    stream_claim_ = Mail{MailKind::sip_out, to, {stream_buffer_.data(), size}};
    return stream_buffer_.data();
}

void Worker::commit() {
    if (!stream_claim_) {
        link_.commit();
        return;
    }
    post_.send(post_.control(), *stream_claim_);
    stream_claim_.reset();
}

void Worker::commit_summed(std::uint64_t sum) {
    if (stream_claim_) {
        commit();
    } else {
        link_.commit_summed(sum);
    }
}

}  // namespace mcdatad::datapath
