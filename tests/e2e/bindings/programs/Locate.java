import gyre.ketama.Continuum;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Collectors;

/** Locate KEYS FILE...: for each server file, a line of owners or of the error. */
final class Locate {
  private Locate() {}

  public static void main(String[] arguments) throws IOException {
    List<String> keys = Files.readAllLines(Path.of(arguments[0]));
    for (int i = 1; i < arguments.length; i++) {
      try {
        Continuum continuum = Continuum.load(Path.of(arguments[i]));
        System.out.println(
            keys.stream()
                .map(key -> continuum.getServer(key).getAddress())
                .collect(Collectors.joining(" ")));
      } catch (IOException error) {
        System.out.println("error: " + error.getMessage());
      }
    }
  }
}
