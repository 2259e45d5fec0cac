package gyre.ketama;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.IntBuffer;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;

/** Places keys as libketama does. It never changes, so threads may share one. */
public final class Continuum {
  private static final ThreadLocal<MessageDigest> MD5 = ThreadLocal.withInitial(Continuum::newMd5);

  private final List<Point> points;
  /** The values of the points, side by side for the search. */
  private final long[] values;

  private Continuum(List<ServerFile.Server> servers) {
    long total = servers.stream().mapToLong(server -> server.capacity).sum();
    List<Point> all = new ArrayList<>();
    for (ServerFile.Server server : servers) {
      // Each rounding is libketama's own, and changes the count for some lists.
      float share = (float) server.capacity / (float) total;
      int digests = (int) (float) ((double) share * 40 * servers.size());
      for (int i = 0; i < digests; i++) {
        IntBuffer words = md5Words((server.identity + "-" + i).getBytes(UTF_8));
        while (words.hasRemaining()) {
          all.add(new Point(Integer.toUnsignedLong(words.get()), server.address));
        }
      }
    }
    // The sort is stable, so a point that two servers have goes to the one listed first.
    all.sort(Comparator.comparingLong(Point::getValue));
    points = List.copyOf(all);
    values = all.stream().mapToLong(Point::getValue).toArray();
  }

  /**
   * Reads a server file as it is now.
   *
   * @throws KetamaException if it is not valid
   * @throws IOException if it cannot be read
   */
  public static Continuum load(Path file) throws IOException {
    return new Continuum(ServerFile.parse(ServerText.read(file), file.toString()));
  }

  /** Reads the text of a server file: lines of {@code ADDRESS [CAPACITY [NAME]]}. */
  public static Continuum parse(String text) throws KetamaException {
    return new Continuum(ServerFile.parse(ServerText.clean(text), "servers"));
  }

  /** Returns where a key lies on the circle. It is hashed as UTF-8. */
  public static long hashi(String key) {
    return hashi(key.getBytes(UTF_8));
  }

  /** Returns where a key lies on the circle, from 0 to 4294967295. */
  public static long hashi(byte[] key) {
    return Integer.toUnsignedLong(md5Words(key).get());
  }

  /** Returns the point that a key belongs to. It is hashed as UTF-8. */
  public Point getServer(String key) {
    return getServer(key.getBytes(UTF_8));
  }

  /** Returns the point that a key belongs to. */
  public Point getServer(byte[] key) {
    long hash = hashi(key);
    // Arrays.binarySearch would find any of several equal points, and not the first.
    int low = 0;
    int high = values.length;
    while (low < high) {
      int middle = (low + high) >>> 1;
      if (values[middle] < hash) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    return points.get(low < values.length ? low : 0);
  }

  /** Returns every point, in rising order. The list cannot be changed. */
  public List<Point> getPoints() {
    return points;
  }

  private static IntBuffer md5Words(byte[] bytes) {
    return ByteBuffer.wrap(MD5.get().digest(bytes)).order(ByteOrder.LITTLE_ENDIAN).asIntBuffer();
  }

  private static MessageDigest newMd5() {
    try {
      return MessageDigest.getInstance("MD5");
    } catch (NoSuchAlgorithmException missing) {
      throw new IllegalStateException("ketama needs MD5, and this JVM has none", missing);
    }
  }
}
